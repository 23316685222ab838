# This Gate says how your app is protected. A request that matches none of its routes is refused.
apiVersion: pinfold.dev/v1alpha1
kind: Gate
metadata:
  name: app
spec:
  # Only a cluster needs this: which pods may use the Gate, and the app's port in them.
  workload: {serviceAccounts: [app], port: 3000}
  identity:
    issuers:
      # For trying things out: `pinfold dev-token` signs JWTs with this secret. With an identity provider,
      # put its own in place of this line:  - {issuer: https://login.example.com, audiences: [my-app]}
      - hmacSecretRef: {name: app, key: jwt}
  # These go on every answer. An empty value removes a header.
  responseHeaders:
    Strict-Transport-Security: max-age=31536000
    X-Content-Type-Options: nosniff
    X-Frame-Options: SAMEORIGIN
    Referrer-Policy: same-origin
    Server: ""
  routes:
ROUTES
---
# A bucket is a name for a tree of files. Routes and grants meet in it.
apiVersion: pinfold.dev/v1alpha1
kind: FileBucket
metadata:
  name: files
spec:
  # Whoever reaches outside their root is signed out everywhere. With Deny they are only refused.
  onViolation: Logout
---
# Everyone who is signed in has the folder that is named after them.
apiVersion: pinfold.dev/v1alpha1
kind: PathGrant
metadata:
  name: own-folder
spec:
  subjects: [{group: "system:authenticated"}]
  bucket: files
  root: $(user.sub)
  operations: [list, read, write]
