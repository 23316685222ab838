apiVersion: pinfold.dev/v1alpha1
kind: Account
metadata:
  annotations:
    pinfold.dev/claimed-invite: e58859ea89c7083093c4d998
    pinfold.dev/requested-by: local:rune
  creationTimestamp: "2026-12-25T10:35:19Z"
  labels:
    pinfold.dev/made-by: library
  name: rune-bf6d410c7b56
  namespace: library
spec:
  groups:
  - readers
  passwordHash: $argon2id$v=19$m=19456,t=2,p=1$plg2Dc6ypNy8RYaEaGoZbQ$qK51+i6ZEZvGN6Buzt83zGY7nEasQK61VciFeIExtVs
  prefix: 'local:'
  username: rune
