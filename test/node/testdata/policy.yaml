# A policy for the example's app that the latest release can enforce too.
apiVersion: v1
kind: Secret
metadata:
  name: drive
  labels: {pinfold.dev/secret: "true"}
stringData:
  jwt: example-jwt-secret-do-not-use-anywhere-else
---
apiVersion: pinfold.dev/v1alpha1
kind: FileBucket
metadata: {name: homes}
spec: {}
---
apiVersion: pinfold.dev/v1alpha1
kind: PathGrant
metadata: {name: own-home}
spec:
  subjects: [{group: "system:authenticated"}]
  bucket: homes
  root: $(user.sub)
  operations: [list, read, write, delete]
---
apiVersion: pinfold.dev/v1alpha1
kind: Gate
metadata: {name: drive}
spec:
  workload: {serviceAccounts: [drive], port: 3000}
  identity:
    issuers:
      - hmacSecretRef: {name: drive, key: jwt}
  routes:
    - match: GET /{$}
      accept: [public]
    - match: GET /folders/{path...}
      accept: [user, token]
      files: [{operation: list, bucket: homes, path: $(path.path)}]
    - match: GET /files/{path...}
      accept: [user, token, ticket]
      ticket: {scope: file}
      files: [{operation: read, bucket: homes, path: $(path.path)}]
    - match: PUT /files/{path...}
      accept: [user, token]
      files: [{operation: write, bucket: homes, path: $(path.path)}]
    - match: DELETE /files/{path...}
      accept: [user, token]
      files: [{operation: delete, bucket: homes, path: $(path.path)}]
    - match: POST /urls
      accept: [user, token]
      scope: read
      files: [{operation: read, bucket: homes, each: $(body.keys), path: $(item)}]
