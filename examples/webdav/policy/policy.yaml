# One route confines any WebDAV server. A client sends an API token as its password.
apiVersion: pinfold.dev/v1alpha1
kind: Gate
metadata: {name: webdav}
spec:
  identity:
    issuers: [{hmacSecretRef: {name: webdav, key: jwt}}]
  routes:
    - match: /{path...}
      accept: [user, token]
      webdav: {bucket: files, path: $(path.path)}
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
  root: homes/$(user.sub)
  operations: [list, read, write, delete]
---
# One grant serves every team. It lacks delete, so nobody can replace a team's folder by a copy either.
apiVersion: pinfold.dev/v1alpha1
kind: PathGrant
metadata: {name: teams}
spec:
  subjects: [{group: "system:authenticated"}]
  bucket: files
  root: teams/$(user.group)
  groupPrefix: /teams/
  operations: [list, read, write]
---
# This value is published with the example, so it protects nothing. Make your own.
apiVersion: v1
kind: Secret
metadata:
  name: webdav
  labels: {pinfold.dev/secret: "true"}
stringData:
  jwt: example-jwt-secret-do-not-use-anywhere-else
