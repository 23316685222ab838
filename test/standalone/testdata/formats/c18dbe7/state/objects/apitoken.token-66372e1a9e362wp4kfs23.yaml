apiVersion: pinfold.dev/v1alpha1
kind: APIToken
metadata:
  annotations:
    pinfold.dev/requested-by: local:lena
  creationTimestamp: "2026-12-25T10:35:23Z"
  labels:
    pinfold.dev/made-by: library
    pinfold.dev/owner-digest: f0424e1b50e198a1bbb109d2
  name: token-66372e1a9e362wp4kfs23
  namespace: library
spec:
  displayName: laptop
  displayPrefix: pft_45cU
  expiresAt: "2027-03-25T10:35:23Z"
  gates:
  - library
  hash: sha256:9cb2a86bd39181a7015009c4453e0b8eba8d96f3dc4af3c63c3777544760648e
  issuedAt: "2026-12-25T10:35:23Z"
  owner: local:lena
  ownerSubjects:
  - group: local:readers
  scope: write
