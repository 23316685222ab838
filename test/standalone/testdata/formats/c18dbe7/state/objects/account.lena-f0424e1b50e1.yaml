apiVersion: pinfold.dev/v1alpha1
kind: Account
metadata:
  annotations:
    pinfold.dev/claimed-invite: dfe35b73632eac3356779ae7
    pinfold.dev/requested-by: local:lena
  creationTimestamp: "2026-12-25T10:35:23Z"
  labels:
    pinfold.dev/made-by: library
  name: lena-f0424e1b50e1
  namespace: library
spec:
  groups:
  - readers
  passwordHash: $argon2id$v=19$m=19456,t=2,p=1$qlQro1DiEZOIvV1Aycy8dg$ywI70AnrI9XwsswxOfabxdkXZIdcGlFfuud4WoVb938
  prefix: 'local:'
  username: lena
