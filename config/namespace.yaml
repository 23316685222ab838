apiVersion: v1
kind: Namespace
metadata:
  name: pinfold-system
  labels: {pod-security.kubernetes.io/enforce: restricted}
