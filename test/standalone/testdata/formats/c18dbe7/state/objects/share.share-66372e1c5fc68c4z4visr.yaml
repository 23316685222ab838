apiVersion: pinfold.dev/v1alpha1
kind: Share
metadata:
  annotations:
    pinfold.dev/requested-by: mia
  creationTimestamp: "2026-12-25T10:35:25Z"
  labels:
    pinfold.dev/made-by: library
    pinfold.dev/owner-digest: d2741b56f8306d098a892643
  name: share-66372e1c5fc68c4z4visr
  namespace: library
spec:
  bucket: scans
  expiresAt: "2026-12-25T10:35:25Z"
  gates:
  - library
  issuedAt: "2026-12-25T10:35:25Z"
  linkHash: sha256:7a03b43cc302c0a611d87f2736b848d01f902e3001a54f907c22e9425ddd3397
  operations:
  - list
  - read
  owner: mia
  ownerSubjects:
  - group: cartographers
  ownerSubjectsExpireAt: "2027-01-08T10:35:24Z"
  revoked: true
  root: maps/town
