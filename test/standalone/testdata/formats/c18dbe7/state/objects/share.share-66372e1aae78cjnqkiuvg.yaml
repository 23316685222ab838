apiVersion: pinfold.dev/v1alpha1
kind: Share
metadata:
  annotations:
    pinfold.dev/requested-by: local:lena
  creationTimestamp: "2026-12-25T10:35:23Z"
  labels:
    pinfold.dev/made-by: library
    pinfold.dev/owner-digest: f0424e1b50e198a1bbb109d2
  name: share-66372e1aae78cjnqkiuvg
  namespace: library
spec:
  bucket: scans
  expiresAt: "2027-01-24T10:35:23Z"
  gates:
  - library
  issuedAt: "2026-12-25T10:35:23Z"
  linkHash: sha256:2c844c6ba4d240766fb82604909cea2122b2780b7379e13c471da93f79ddc3f8
  operations:
  - list
  - read
  owner: local:lena
  ownerSubjects:
  - group: local:readers
  root: maps/town
