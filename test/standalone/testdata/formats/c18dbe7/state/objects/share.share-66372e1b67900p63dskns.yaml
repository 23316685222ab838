apiVersion: pinfold.dev/v1alpha1
kind: Share
metadata:
  annotations:
    pinfold.dev/requested-by: local:lena
  creationTimestamp: "2026-12-25T10:35:24Z"
  labels:
    pinfold.dev/made-by: library
    pinfold.dev/owner-digest: f0424e1b50e198a1bbb109d2
  name: share-66372e1b67900p63dskns
  namespace: library
spec:
  bucket: scans
  expiresAt: "2026-12-25T10:35:24Z"
  gates:
  - library
  issuedAt: "2026-12-25T10:35:24Z"
  operations:
  - list
  - read
  owner: local:lena
  ownerSubjects:
  - group: local:readers
  revoked: true
  root: maps/town
  subjects:
  - user: former-friend-of-lena
