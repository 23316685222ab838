apiVersion: pinfold.dev/v1alpha1
kind: APIToken
metadata:
  annotations:
    pinfold.dev/requested-by: mia
  creationTimestamp: "2026-12-25T10:35:24Z"
  labels:
    pinfold.dev/made-by: library
    pinfold.dev/owner-digest: d2741b56f8306d098a892643
  name: token-66372e1b7c1d8aphua6v7
  namespace: library
spec:
  displayName: laptop
  displayPrefix: pft_ivX-
  expiresAt: "2027-03-25T10:35:24Z"
  gates:
  - library
  hash: sha256:51134b5164fce48880c5ea163ea26c7488f586e7ccaa0f669abfef6bba549b8b
  issuedAt: "2026-12-25T10:35:24Z"
  owner: mia
  ownerSubjects:
  - group: cartographers
  ownerSubjectsExpireAt: "2027-01-08T10:35:24Z"
  scope: write
