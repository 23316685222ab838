apiVersion: pinfold.dev/v1alpha1
kind: APIToken
metadata:
  annotations:
    pinfold.dev/requested-by: local:lena
  creationTimestamp: "2026-12-25T10:35:23Z"
  labels:
    pinfold.dev/made-by: library
    pinfold.dev/owner-digest: f0424e1b50e198a1bbb109d2
  name: token-66372e1aa6402yqoi63jc
  namespace: library
spec:
  displayName: maps
  displayPrefix: pft_FmiT
  expiresAt: "2027-03-25T10:35:23Z"
  files:
  - bucket: scans
    operations:
    - list
    - read
    root: maps/town
  gates:
  - library
  hash: sha256:5ed2c18368eb5cdf3c8af495a5155ce95a750b59fb45546e3ee37ccb877f8c18
  issuedAt: "2026-12-25T10:35:23Z"
  owner: local:lena
  ownerSubjects:
  - group: local:readers
  scope: read
