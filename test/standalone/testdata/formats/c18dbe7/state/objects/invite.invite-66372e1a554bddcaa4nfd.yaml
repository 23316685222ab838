apiVersion: pinfold.dev/v1alpha1
kind: Invite
metadata:
  annotations:
    pinfold.dev/requested-by: local:ada
  creationTimestamp: "2026-12-25T10:35:23Z"
  labels:
    pinfold.dev/made-by: library
  name: invite-66372e1a554bddcaa4nfd
  namespace: library
spec:
  claimedBy: lena
  codeHash: sha256:523e9332bcdcb457980024cf18db1df6952156fc4a11b1d5487dfe535758027a
  expiresAt: "2027-01-01T10:35:23Z"
  groups:
  - readers
  prefix: 'local:'
