apiVersion: pinfold.dev/v1alpha1
kind: Invite
metadata:
  annotations:
    pinfold.dev/requested-by: local:ada
  creationTimestamp: "2026-12-25T10:35:28Z"
  labels:
    pinfold.dev/made-by: library
  name: invite-66372e1f04bc6u7vkxgq4
  namespace: library
spec:
  claimedBy: pia
  codeHash: sha256:ed07e1aaca552dc8042b114719ecfbea9f4d3bdabae0b61f1165428c34227e18
  expiresAt: "2027-01-01T10:35:28Z"
  groups:
  - readers
  prefix: 'local:'
