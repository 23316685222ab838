# Three ways to upload, all held to the same PathGrant.
apiVersion: pinfold.dev/v1alpha1
kind: Gate
metadata: {name: uploads}
spec:
  identity:
    issuers: [{hmacSecretRef: {name: uploads, key: jwt}}]
  routes:
    # An HTML form, whose field folder says where its files go.
    - match: POST /upload
      upload: {bucket: files, path: $(body.folder)}
    # A tus server, which learns the same from an upload's metadata.
    - match: /resumable/{id...}
      tus: {bucket: files, path: $(upload.folder), filename: $(upload.filename)}
    # A PUT, which its user can hand to another program as a ticket.
    - match: PUT /files/{path...}
      accept: [user, ticket]
      ticket: {scope: upload}
      files: [{operation: write, bucket: files, path: $(path.path)}]
---
apiVersion: pinfold.dev/v1alpha1
kind: FileBucket
metadata: {name: files}
spec: {}
---
apiVersion: pinfold.dev/v1alpha1
kind: PathGrant
metadata: {name: own-folder}
spec:
  subjects: [{group: "system:authenticated"}]
  bucket: files
  root: $(user.sub)
  operations: [list, read, write, delete]
---
# This value is published with the example, so it protects nothing. Make your own.
apiVersion: v1
kind: Secret
metadata:
  name: uploads
  labels: {pinfold.dev/secret: "true"}
stringData:
  jwt: example-jwt-secret-do-not-use-anywhere-else
