# The policy that the soak begins with. KEYS and REDIS stand for the addresses of those servers.
apiVersion: pinfold.dev/v1alpha1
kind: Gate
metadata: {name: library}
spec:
  workload: {serviceAccounts: [library], port: 3000}
  identity:
    issuers: [{issuer: "https://login.library.test", audiences: [library], jwksURI: "http://KEYS/keys"}]
  sessions: {}
  selfService: {tokens: {}, shares: {}}
  store: {redis: {address: "REDIS"}}
  routes:
    - match: GET /account
      accept: [user, token]
    - match: GET /staff
      role: curator
    - match: GET /files/{bucket}/{path...}
      accept: [user, token, ticket, share]
      ticket: {scope: files, ttl: 1h}
      files: [{operation: read, bucket: $(path.bucket), path: $(path.path)}]
    - match: PUT /files/{bucket}/{path...}
      accept: [user, token]
      files: [{operation: write, bucket: $(path.bucket), path: $(path.path)}]
    - match: POST /refresh
      accept: [public]
      once: $(body.token)
    - match: POST /password
      signOut: true
---
apiVersion: pinfold.dev/v1alpha1
kind: FileBucket
metadata: {name: desks}
spec: {onViolation: Logout}
---
apiVersion: pinfold.dev/v1alpha1
kind: FileBucket
metadata: {name: homes}
spec: {onViolation: Deny}
---
apiVersion: pinfold.dev/v1alpha1
kind: FileBucket
metadata: {name: loans}
spec: {onViolation: Deny}
---
apiVersion: pinfold.dev/v1alpha1
kind: PathGrant
metadata: {name: desks}
spec: {subjects: [{group: "system:authenticated"}], bucket: desks, root: $(user.sub)}
---
apiVersion: pinfold.dev/v1alpha1
kind: PathGrant
metadata: {name: homes}
spec: {subjects: [{group: "system:authenticated"}], bucket: homes, root: $(user.sub), operations: [list, read, share]}
