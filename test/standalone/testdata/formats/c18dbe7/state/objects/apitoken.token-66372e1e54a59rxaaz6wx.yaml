apiVersion: pinfold.dev/v1alpha1
kind: APIToken
metadata:
  annotations:
    pinfold.dev/requested-by: local:gone
  creationTimestamp: "2026-12-25T10:35:27Z"
  labels:
    pinfold.dev/made-by: library
    pinfold.dev/owner-digest: 73eb2e5eddb4b5f274925e2c
  name: token-66372e1e54a59rxaaz6wx
  namespace: library
spec:
  displayName: laptop
  displayPrefix: pft_Ll-j
  expiresAt: "2027-03-25T10:35:27Z"
  gates:
  - library
  hash: sha256:387b56cb45742b10f05de9d045a339468b276d630d4d33f97ef87e21f6b86482
  issuedAt: "2026-12-25T10:35:27Z"
  owner: local:gone
  ownerSubjects:
  - group: local:readers
  scope: write
