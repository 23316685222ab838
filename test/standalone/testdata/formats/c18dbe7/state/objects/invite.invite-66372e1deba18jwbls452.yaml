apiVersion: pinfold.dev/v1alpha1
kind: Invite
metadata:
  annotations:
    pinfold.dev/requested-by: local:ada
  creationTimestamp: "2026-12-25T10:35:27Z"
  labels:
    pinfold.dev/made-by: library
  name: invite-66372e1deba18jwbls452
  namespace: library
spec:
  codeHash: sha256:2dbdc9d6980f41033cdefd3468b40313a64a322f3d9f6628cb1273decb835489
  expiresAt: "2027-01-01T10:35:27Z"
  groups:
  - readers
  prefix: 'local:'
