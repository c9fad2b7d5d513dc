# SPDX-License-Identifier: MIT
#
# Puts the guest on a tap with vhost, which costs the node far less for each request:
#   kubectl patch deployment server --patch-file examples/kubernetes/tap/patch.yaml
# The pod then meets only the `privileged` Pod Security Standard.
spec:
  template:
    spec:
      containers:
        - name: server
          env:
            # Fail if there is no tap, and do not fall back to the user network.
            - { name: UKL_OPTIONS, value: --network tap }
          resources:
            limits:
              devices.kubevirt.io/tun: '1'
              devices.kubevirt.io/vhost-net: '1'
          securityContext:
            # A user other than root gets a capability only through a file that carries it.
            allowPrivilegeEscalation: true
            capabilities: { drop: [ALL], add: [NET_ADMIN] }
