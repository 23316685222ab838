# A compact policy with each kind of object. studio.golden/ holds what it compiles to.
apiVersion: pinfold.dev/v1alpha1
kind: Gate
metadata: {name: studio, namespace: studio}
spec:
  identity:
    issuers:
      - {issuer: "https://login.studio.test", audiences: [studio]}
      - {prefix: "guest:", hmacSecretRef: {name: studio, key: jwt}, claims: {subject: uid}, lifetime: 1h}
    jwtFrom: [{header: X-JWT}]
    workspaceSelectors: [{header: X-Room}]
  browser: {allowedOrigins: ["HTTPS://App.Studio.test:443/"]}
  trustedProxies: [10.1.2.3/8, "::ffff:192.0.2.1"]
  rego: |
    package pinfold.custom

    deny contains "interns do not delete" if {
    	"interns" in input.principal.groups
    	input.method == "DELETE"
    }
  routes:
    - match: GET /health
      accept: [public]
    - match: GET /takes/{path...}
      accept: [user, token, ticket]
      ticket: {scope: takes, ttl: 90s}
      files: [{operation: read, bucket: takes, path: $(path.path)}]
      responseHeaders: {X-Frame-Options: DENY}
    - match: PUT /takes/{path...}
      accept: [user, token]
      scope: full
      files: [{operation: write, bucket: takes, path: $(path.path)}]
    - match: POST /users/{id}/mixes
      role: engineer
      owner: $(path.id)
      hide: true
      files: [{operation: write, each: $(body.mixes), bucket: takes, path: $(item.folder), filename: $(item.name)}]
    - match: PUT /desks/{id}
      accept: [agency]
      targets: [{type: desk, id: $(path.id)}]
    - match: POST /paid
      accept: [webhook]
      webhook: {header: X-Secret, secretRef: {name: studio, key: webhook}}
---
apiVersion: v1
kind: Secret
metadata: {name: studio, namespace: studio, labels: {pinfold.dev/secret: "true"}}
stringData:
  jwt: studio-jwt-secret-for-tests-only-00000000
  webhook: studio-webhook-secret-for-tests-only-0000
---
apiVersion: pinfold.dev/v1alpha1
kind: FileBucket
metadata: {name: takes, namespace: studio}
spec: {aliases: ["3"], workspace: north}
---
apiVersion: pinfold.dev/v1alpha1
kind: PathGrant
metadata: {name: band, namespace: studio}
spec:
  subjects: [{group: band}, {email: Drums@Studio.test}]
  bucket: takes
  root: /bands/$(user.sub)
  expiresAt: "2030-01-01T01:00:00+01:00"
---
apiVersion: pinfold.dev/v1alpha1
kind: Permit
metadata: {name: engineers, namespace: studio}
spec: {subjects: [{user: ida}], role: engineer}
---
apiVersion: pinfold.dev/v1alpha1
kind: TokenTarget
metadata: {name: desk-a, namespace: studio}
spec: {type: desk, id: a, workspace: north}
---
apiVersion: pinfold.dev/v1alpha1
kind: APIToken
metadata: {name: remote, namespace: studio}
spec:
  hash: blake3:ABCDEF0000000000000000000000000000000000000000000000000000000000
  owner: ida
  workspace: north
  scope: agency
  targets: [desk-a]
  issuedAt: "2025-01-01T00:00:00Z"
---
apiVersion: pinfold.dev/v1alpha1
kind: Revocation
metadata: {name: left, namespace: studio}
spec: {user: otto, issuedBefore: "2025-06-01T00:00:00Z", includeAPITokens: true}
