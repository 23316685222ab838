apiVersion: pinfold.dev/v1alpha1
kind: Permit
metadata:
  annotations:
    pinfold.dev/requested-by: local:ada
  creationTimestamp: "2026-12-25T10:35:18Z"
  labels:
    pinfold.dev/made-by: library
  name: permit-58f3792571e883fff87ceb9b
  namespace: library
spec:
  gates:
  - library
  role: admin
  subjects:
  - user: local:ada
