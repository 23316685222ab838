# Each user may use their own folder below homes/.
apiVersion: pinfold.dev/v1alpha1
kind: Gate
metadata: {name: files}
spec:
  identity:
    issuers:
      - hmacSecretRef: {name: files, key: jwt}
  routes:
    - match: GET /public/{path...}
      accept: [public]
    - match: GET /{path...}
      files: [{operation: read, bucket: tree, path: $(path.path)}]
    - match: COPY /{path...}
      files: [{operation: write, bucket: tree, path: $(path.path)}]
    - match: POST /read
      files: [{operation: read, bucket: tree, path: $(body.path)}]
---
apiVersion: pinfold.dev/v1alpha1
kind: FileBucket
metadata: {name: tree}
spec:
  # A sign-out would refuse every path after the first bad one, whatever it was.
  onViolation: Deny
---
apiVersion: pinfold.dev/v1alpha1
kind: PathGrant
metadata: {name: homes}
spec:
  subjects: [{group: "system:authenticated"}]
  bucket: tree
  root: homes/$(user.sub)
  operations: [list, read, write]
---
apiVersion: v1
kind: Secret
metadata:
  name: files
  labels: {pinfold.dev/secret: "true"}
stringData:
  jwt: JWT_SECRET
