apiVersion: pinfold.dev/v1alpha1
kind: Share
metadata:
  annotations:
    pinfold.dev/requested-by: mia
  creationTimestamp: "2026-12-25T10:35:24Z"
  labels:
    pinfold.dev/made-by: library
    pinfold.dev/owner-digest: d2741b56f8306d098a892643
  name: share-66372e1b98e7cncgkywur
  namespace: library
spec:
  bucket: scans
  expiresAt: "2027-01-24T10:35:24Z"
  gates:
  - library
  issuedAt: "2026-12-25T10:35:24Z"
  operations:
  - list
  - read
  owner: mia
  ownerSubjects:
  - group: cartographers
  ownerSubjectsExpireAt: "2027-01-08T10:35:24Z"
  root: maps/town
  subjects:
  - user: friend-of-mia
