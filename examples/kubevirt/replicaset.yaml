# SPDX-License-Identifier: MIT
#
# For the image of: ukl build --format oci -p 8080:8080 -o server.tar examples/kubernetes/app
# KubeVirt boots the image's kernel with its own QEMU, and the guest's files are disks.
apiVersion: kubevirt.io/v1
kind: VirtualMachineInstanceReplicaSet
metadata:
  name: server
spec:
  replicas: 3
  selector:
    matchLabels: { app: server }
  template:
    metadata:
      labels: { app: server }
    spec:
      architecture: amd64
      # The power button sends SIGTERM, and the application then has UKL_STOP_SECONDS.
      terminationGracePeriodSeconds: 30
      readinessProbe:
        httpGet: { path: /healthz, port: 8080 }
        periodSeconds: 5
        timeoutSeconds: 3
      networks:
        - { name: default, pod: {} }
      domain:
        memory: { guest: 512Mi }
        firmware:
          kernelBoot:
            container: { image: registry.example/server:1, kernelPath: /boot/kernel }
            kernelArgs: GREETING=Welcome UKL_STOP_SECONDS=20
        devices:
          autoattachGraphicsDevice: false
          interfaces:
            - name: default
              masquerade: {}
              ports: [{ name: http, port: 8080 }]
          # In this order, and before any other. An image that was built with --include has
          # /boot/include.img as its first, and one with --with has /boot/with.img before Node.
          disks:
            - { name: app, disk: { bus: virtio } }
            - { name: packages, disk: { bus: virtio } }
            - { name: node, disk: { bus: virtio } }
      volumes:
        - name: app
          containerDisk: { image: registry.example/server:1, path: /boot/app.img }
        - name: packages
          containerDisk: { image: registry.example/server:1, path: /boot/packages.img }
        - name: node
          containerDisk: { image: registry.example/server:1, path: /boot/node.img }
