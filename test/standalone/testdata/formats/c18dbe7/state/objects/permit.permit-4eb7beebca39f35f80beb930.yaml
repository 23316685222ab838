apiVersion: pinfold.dev/v1alpha1
kind: Permit
metadata:
  annotations:
    pinfold.dev/requested-by: local:ada
  creationTimestamp: "2026-12-25T10:35:25Z"
  labels:
    pinfold.dev/made-by: library
  name: permit-4eb7beebca39f35f80beb930
  namespace: library
spec:
  gates:
  - library
  role: curator
  subjects:
  - user: omar
