apiVersion: pinfold.dev/v1alpha1
kind: Account
metadata:
  annotations:
    pinfold.dev/claimed-invite: d2391af5691caa2762bf4ee9
    pinfold.dev/requested-by: local:pia
  creationTimestamp: "2026-12-25T10:35:28Z"
  labels:
    pinfold.dev/made-by: library
  name: pia-4b3be2c34c20
  namespace: library
spec:
  groups:
  - readers
  passwordChangedAt: "2026-12-25T10:35:29Z"
  passwordHash: $argon2id$v=19$m=19456,t=2,p=1$vSIpSPDSouxna6NzAeAEig$ZmKt9cXXA60tPffdDXGASeNVaX+nNjjpztUHXbvisV0
  prefix: 'local:'
  username: pia
