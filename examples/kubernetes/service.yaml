# SPDX-License-Identifier: MIT
#
# For deployment.yaml, and for ../kubevirt/replicaset.yaml too.
apiVersion: v1
kind: Service
metadata:
  name: server
spec:
  selector: { app: server }
  ports:
    - { name: http, port: 80, targetPort: http }
