apiVersion: pinfold.dev/v1alpha1
kind: Account
metadata:
  annotations:
    pinfold.dev/first-account: "true"
    pinfold.dev/requested-by: local:ada
  creationTimestamp: "2026-12-25T10:35:18Z"
  labels:
    pinfold.dev/made-by: library
  name: ada-191804f04c3f
  namespace: library
spec:
  passwordHash: $argon2id$v=19$m=19456,t=2,p=1$h4etpOvPWDbujuV7h2rZVQ$Wst42xKPu7fHhuhB7CtOLQoP4FLcJ8dwQr0b96p4m0g
  prefix: 'local:'
  username: ada
