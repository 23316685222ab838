# JupyterLab's contents API, with a folder for each user. No route opens kernels or terminals: they run code
# as the server's user, who can read every folder.
apiVersion: pinfold.dev/v1alpha1
kind: Gate
metadata: {name: jupyter}
spec:
  identity:
    issuers: [{hmacSecretRef: {name: jupyter, key: jwt}}]
  routes:
    # The page asks for the top folder by itself, which must not sign anyone out.
    - match: GET /api/contents
      onViolation: Deny
      files: [{operation: list, bucket: notebooks, path: /}]
    - match: GET /api/contents/{path...}
      onViolation: Deny
      files: [{operation: read, bucket: notebooks, path: $(path.path)}]
    - match: PUT /api/contents/{path...}
      files: [{operation: write, bucket: notebooks, path: $(path.path)}]
    - match: DELETE /api/contents/{path...}
      files: [{operation: delete, bucket: notebooks, path: $(path.path)}]
    # A rename.
    - match: PATCH /api/contents/{path...}
      files:
        - {operation: delete, bucket: notebooks, path: $(path.path)}
        - {operation: write, bucket: notebooks, path: $(body.path)}
    # A new file, a copy or a checkpoint. The server appends ext to a new file's name as it is.
    - match: POST /api/contents/{path...}
      files:
        - {operation: write, bucket: notebooks, path: $(path.path)}
        - {operation: write, bucket: notebooks, path: $(path.path), filename: untitled$(body.ext), optional: true}
        - {operation: read, bucket: notebooks, path: $(body.copy_from), optional: true}
---
apiVersion: pinfold.dev/v1alpha1
kind: FileBucket
metadata: {name: notebooks}
spec: {}
---
apiVersion: pinfold.dev/v1alpha1
kind: PathGrant
metadata: {name: own-folder}
spec:
  subjects: [{group: "system:authenticated"}]
  bucket: notebooks
  root: $(user.sub)
  operations: [list, read, write, delete]
---
# This value is published with the example, so it protects nothing. Make your own.
apiVersion: v1
kind: Secret
metadata:
  name: jupyter
  labels: {pinfold.dev/secret: "true"}
stringData:
  jwt: example-jwt-secret-do-not-use-anywhere-else
