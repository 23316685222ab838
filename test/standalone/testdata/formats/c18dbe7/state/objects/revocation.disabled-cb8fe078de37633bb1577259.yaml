apiVersion: pinfold.dev/v1alpha1
kind: Revocation
metadata:
  annotations:
    pinfold.dev/requested-by: local:ada
  creationTimestamp: "2026-12-25T10:35:30Z"
  labels:
    pinfold.dev/made-by: library
  name: disabled-cb8fe078de37633bb1577259
  namespace: library
spec:
  disabled: true
  gates:
  - library
  reason: Disabled at the Gate library
  user: ida
