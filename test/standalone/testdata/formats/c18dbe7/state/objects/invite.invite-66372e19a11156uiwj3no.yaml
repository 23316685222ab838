apiVersion: pinfold.dev/v1alpha1
kind: Invite
metadata:
  annotations:
    pinfold.dev/requested-by: local:ada
  creationTimestamp: "2026-12-25T10:35:22Z"
  labels:
    pinfold.dev/made-by: library
  name: invite-66372e19a11156uiwj3no
  namespace: library
spec:
  claimedBy: sami
  codeHash: sha256:ca8efb3643108b98604d041d4971e8b854e7448f1fa04da4522b008c7b4674b9
  expiresAt: "2027-01-01T10:35:22Z"
  groups:
  - readers
  prefix: 'local:'
