apiVersion: pinfold.dev/v1alpha1
kind: Share
metadata:
  annotations:
    pinfold.dev/requested-by: mia
  creationTimestamp: "2026-12-25T10:35:25Z"
  labels:
    pinfold.dev/made-by: library
    pinfold.dev/owner-digest: d2741b56f8306d098a892643
  name: share-66372e1c9c1a6mdxhcdgn
  namespace: library
spec:
  bucket: scans
  expiresAt: "2026-12-25T10:35:25Z"
  gates:
  - library
  issuedAt: "2026-12-25T10:35:25Z"
  operations:
  - list
  - read
  owner: mia
  ownerSubjects:
  - group: cartographers
  ownerSubjectsExpireAt: "2027-01-08T10:35:24Z"
  revoked: true
  root: maps/town
  subjects:
  - user: former-friend-of-mia
