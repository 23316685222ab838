apiVersion: pinfold.dev/v1alpha1
kind: Invite
metadata:
  annotations:
    pinfold.dev/requested-by: local:ada
  creationTimestamp: "2026-12-25T10:35:18Z"
  labels:
    pinfold.dev/made-by: library
  name: invite-66372e1602bb2aohzilck
  namespace: library
spec:
  claimedBy: rune
  codeHash: sha256:ae91d9ff4e7974a5d690d6b62278496eb419d0a023452b5e9855fdfaf636c832
  expiresAt: "2027-01-01T10:35:18Z"
  groups:
  - readers
  prefix: 'local:'
