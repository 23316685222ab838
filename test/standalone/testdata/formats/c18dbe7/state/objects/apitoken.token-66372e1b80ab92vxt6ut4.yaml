apiVersion: pinfold.dev/v1alpha1
kind: APIToken
metadata:
  annotations:
    pinfold.dev/requested-by: mia
  creationTimestamp: "2026-12-25T10:35:24Z"
  labels:
    pinfold.dev/made-by: library
    pinfold.dev/owner-digest: d2741b56f8306d098a892643
  name: token-66372e1b80ab92vxt6ut4
  namespace: library
spec:
  displayName: maps
  displayPrefix: pft_1tDy
  expiresAt: "2027-03-25T10:35:24Z"
  files:
  - bucket: scans
    operations:
    - list
    - read
    root: maps/town
  gates:
  - library
  hash: sha256:24f0ae516877002ca52ea925f1155c82cc564ca894167b3ce16576377ec08b93
  issuedAt: "2026-12-25T10:35:24Z"
  owner: mia
  ownerSubjects:
  - group: cartographers
  ownerSubjectsExpireAt: "2027-01-08T10:35:24Z"
  scope: read
