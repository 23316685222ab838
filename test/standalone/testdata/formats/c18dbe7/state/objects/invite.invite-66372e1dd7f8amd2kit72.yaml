apiVersion: pinfold.dev/v1alpha1
kind: Invite
metadata:
  annotations:
    pinfold.dev/requested-by: local:ada
  creationTimestamp: "2026-12-25T10:35:27Z"
  labels:
    pinfold.dev/made-by: library
  name: invite-66372e1dd7f8amd2kit72
  namespace: library
spec:
  claimedBy: gone
  codeHash: sha256:cfb187c5acad05b6e7099509e78709bc1337242db4ae12cce2ba60819fd223d0
  expiresAt: "2027-01-01T10:35:27Z"
  groups:
  - readers
  prefix: 'local:'
