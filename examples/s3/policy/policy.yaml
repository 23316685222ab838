# One bucket that teams share. Each person reaches their own folder and their team's, with any S3 client.
apiVersion: pinfold.dev/v1alpha1
kind: Gate
metadata: {name: s3}
spec:
  identity:
    issuers:
      - hmacSecretRef: {name: s3, key: jwt}
  routes:
    - match: /
      accept: [user, token]
      s3: true
---
apiVersion: pinfold.dev/v1alpha1
kind: FileBucket
metadata: {name: shared}
spec:
  s3:
    endpoint: http://127.0.0.1:7070
    bucket: company-files
    credentialsSecretRef: {name: s3}
---
apiVersion: pinfold.dev/v1alpha1
kind: PathGrant
metadata: {name: own-folder}
spec:
  subjects: [{group: "system:authenticated"}]
  bucket: shared
  root: people/$(user.sub)
  operations: [list, read, write, delete]
---
apiVersion: pinfold.dev/v1alpha1
kind: PathGrant
metadata: {name: marketing}
spec:
  subjects: [{group: marketing}]
  bucket: shared
  root: projects/marketing
  operations: [list, read, write, delete]
---
# These values are for trying the example. Anyone who reads this file knows them.
apiVersion: v1
kind: Secret
metadata:
  name: s3
  labels: {pinfold.dev/secret: "true"}
stringData:
  jwt: example-jwt-secret-that-everybody-knows
  AWS_ACCESS_KEY_ID: example-store
  AWS_SECRET_ACCESS_KEY: example-store-secret
