apiVersion: pinfold.dev/v1alpha1
kind: Share
metadata:
  annotations:
    pinfold.dev/requested-by: local:pia
  creationTimestamp: "2026-12-25T10:35:28Z"
  labels:
    pinfold.dev/made-by: library
    pinfold.dev/owner-digest: 4b3be2c34c20f7796d4bd5e0
  name: share-66372e1f69a9ctzcc547q
  namespace: library
spec:
  bucket: scans
  expiresAt: "2027-01-24T10:35:28Z"
  gates:
  - library
  issuedAt: "2026-12-25T10:35:28Z"
  linkHash: sha256:8a65eac9d0da10fe9a32b55f20b8ad4b83f24468ddcea59730cb59c31fed170d
  operations:
  - list
  - read
  owner: local:pia
  ownerSubjects:
  - group: local:readers
  root: maps/town
