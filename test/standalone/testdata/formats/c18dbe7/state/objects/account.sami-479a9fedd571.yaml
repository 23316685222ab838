apiVersion: pinfold.dev/v1alpha1
kind: Account
metadata:
  annotations:
    pinfold.dev/claimed-invite: 54842d88c82595be6dd04331
    pinfold.dev/requested-by: local:sami
  creationTimestamp: "2026-12-25T10:35:22Z"
  labels:
    pinfold.dev/made-by: library
  name: sami-479a9fedd571
  namespace: library
spec:
  groups:
  - readers
  passwordHash: $argon2id$v=19$m=19456,t=2,p=1$0EQo9ApdSHu7LUUVNNlt1g$GUYIbxnlt6Gf1fbZlmtXXZfUEfJlllTiDFXL/b9tYA0
  prefix: 'local:'
  username: sami
