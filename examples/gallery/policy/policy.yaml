# Members' images load by session cookie on the site, and by signed URL anywhere else.
apiVersion: pinfold.dev/v1alpha1
kind: Gate
metadata: {name: gallery}
spec:
  identity:
    issuers: [{hmacSecretRef: {name: gallery, key: jwt}}]
  sessions: {}
  routes:
    - match: GET /images/{path...}
      accept: [user, ticket]
      ticket: {scope: image, ttl: 1h}
      files: [{operation: read, bucket: images, path: $(path.path)}]
      hide: true
      responseHeaders: {Cache-Control: "private, max-age=300"}
---
# People follow links to images, so a wrong one must not sign them out.
apiVersion: pinfold.dev/v1alpha1
kind: FileBucket
metadata: {name: images}
spec: {onViolation: Deny}
---
apiVersion: pinfold.dev/v1alpha1
kind: PathGrant
metadata: {name: members}
spec: {subjects: [{group: members}], bucket: images, root: published}
---
# These values are published with the example, so they protect nothing. Make your own.
apiVersion: v1
kind: Secret
metadata:
  name: gallery
  labels: {pinfold.dev/secret: "true"}
stringData:
  jwt: example-jwt-secret-do-not-use-anywhere-else
