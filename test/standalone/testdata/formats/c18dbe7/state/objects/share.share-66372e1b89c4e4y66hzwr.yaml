apiVersion: pinfold.dev/v1alpha1
kind: Share
metadata:
  annotations:
    pinfold.dev/requested-by: mia
  creationTimestamp: "2026-12-25T10:35:24Z"
  labels:
    pinfold.dev/made-by: library
    pinfold.dev/owner-digest: d2741b56f8306d098a892643
  name: share-66372e1b89c4e4y66hzwr
  namespace: library
spec:
  bucket: scans
  expiresAt: "2027-01-24T10:35:24Z"
  gates:
  - library
  issuedAt: "2026-12-25T10:35:24Z"
  linkHash: sha256:d0b0be4509e5531d5ca4b4dcd4ccc0dba3cbab32ea760e1da9e6305fae3e7854
  operations:
  - list
  - read
  owner: mia
  ownerSubjects:
  - group: cartographers
  ownerSubjectsExpireAt: "2027-01-08T10:35:24Z"
  root: maps/town
