# SPDX-License-Identifier: MIT
#
# For the image of: ukl build --format oci -p 8080:8080 -o server.tar examples/kubernetes/app
apiVersion: apps/v1
kind: Deployment
metadata:
  name: server
spec:
  replicas: 3
  selector:
    matchLabels: { app: server }
  strategy:
    rollingUpdate: { maxUnavailable: 0%, maxSurge: 25% }
  template:
    metadata:
      labels: { app: server }
    spec:
      nodeSelector: { kubernetes.io/arch: amd64 }
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
        # The group of /dev/kvm on your nodes: `stat -c %g /dev/kvm`.
        supplementalGroups: [36]
      containers:
        - name: server
          image: registry.example/server:1
          env:
            - { name: GREETING, value: Welcome }
          ports:
            - { name: http, containerPort: 8080 }
          resources:
            # The guest is sized from the limits.
            limits:
              cpu: '1'
              memory: 512Mi
              # /dev/kvm, from KubeVirt's device plugin. Without this line the guest is emulated.
              devices.kubevirt.io/kvm: '1'
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          # Not tcpSocket: QEMU accepts a connection before the application listens.
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 1
            failureThreshold: 120
          readinessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
          lifecycle:
            # It serves on while the Service takes it out of rotation. SIGTERM comes after.
            preStop:
              exec: { command: [sleep, '5'] }
