apiVersion: pinfold.dev/v1alpha1
kind: PathGrant
metadata:
  annotations:
    pinfold.dev/requested-by: local:ada
  creationTimestamp: "2026-12-25T10:35:26Z"
  labels:
    pinfold.dev/made-by: library
  name: grant-0a75b4196474449a45c69501
  namespace: library
spec:
  bucket: scans
  gates:
  - library
  operations:
  - list
  - read
  root: maps/town
  subjects:
  - user: omar
