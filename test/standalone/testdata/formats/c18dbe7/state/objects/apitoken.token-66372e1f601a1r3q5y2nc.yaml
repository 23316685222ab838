apiVersion: pinfold.dev/v1alpha1
kind: APIToken
metadata:
  annotations:
    pinfold.dev/requested-by: local:pia
  creationTimestamp: "2026-12-25T10:35:28Z"
  labels:
    pinfold.dev/made-by: library
    pinfold.dev/owner-digest: 4b3be2c34c20f7796d4bd5e0
  name: token-66372e1f601a1r3q5y2nc
  namespace: library
spec:
  displayName: laptop
  displayPrefix: pft_VzHZ
  expiresAt: "2027-03-25T10:35:28Z"
  gates:
  - library
  hash: sha256:edb86606108eb575691fa4ad43bca2857f0bbbc1861463c639a2cb7ec5c0466c
  issuedAt: "2026-12-25T10:35:28Z"
  owner: local:pia
  ownerSubjects:
  - group: local:readers
  scope: write
