# The library's drive: users by JWT and by password, who make tokens and shares.
apiVersion: pinfold.dev/v1alpha1
kind: Gate
metadata: {name: library, namespace: library}
spec:
  workload: {serviceAccounts: [library], port: 3000}
  identity:
    issuers:
      - issuer: https://login.library.test
        audiences: [library]
        hmacSecretRef: {name: library, key: jwt}
  accounts: {prefix: "local:", signUp: Invite}
  selfService:
    tokens: {maxPerUser: 3}
    shares: {}
    admin: {buckets: [scans], groups: [readers], openSignUp: true}
  roles: [{name: curator, grantable: true}, {name: auditor}]
  tickets:
    secretRef: {name: library, key: tickets}
  trustedProxies: [127.0.0.0/8]
  routes:
    - match: GET /open/{page...}
      accept: [public]
    - match: /account
      accept: [user, token]
    - match: GET /events
      stream: true
    - match: GET /staff
      role: curator
    - match: GET /list/{bucket}/{path...}
      accept: [user, token, share]
      files: [{operation: list, bucket: $(path.bucket), path: $(path.path)}]
    - match: GET /shelf/{bucket}/{path...}
      accept: [user, token, ticket, share]
      ticket: {scope: shelf}
      stream: true
      files: [{operation: read, bucket: $(path.bucket), path: $(path.path)}]
    - match: PUT /shelf/{bucket}/{path...}
      accept: [user, token, share]
      files: [{operation: write, bucket: $(path.bucket), path: $(path.path)}]
    - match: GET /mine/{bucket}/{path...}
      files: [{operation: read, bucket: $(path.bucket), path: $(path.path), relativeToRoot: true}]
---
apiVersion: v1
kind: Secret
metadata:
  name: library
  namespace: library
  labels: {pinfold.dev/secret: "true"}
stringData:
  jwt: library-jwt-secret-for-tests-only-0000000
  webhook: library-webhook-secret-for-tests-only-000
  tickets: library-ticket-key-for-tests-only-0000002
---
apiVersion: pinfold.dev/v1alpha1
kind: FileBucket
metadata: {name: desks}
spec: {}
---
apiVersion: pinfold.dev/v1alpha1
kind: FileBucket
metadata: {name: scans}
spec: {}
---
apiVersion: pinfold.dev/v1alpha1
kind: PathGrant
metadata: {name: own-desk}
spec:
  subjects: [{group: "system:authenticated"}]
  bucket: desks
  root: $(user.sub)
  operations: [list, read, write, share]
---
apiVersion: pinfold.dev/v1alpha1
kind: PathGrant
metadata: {name: maps}
spec:
  subjects: [{group: cartographers}, {group: "local:readers"}]
  bucket: scans
  root: maps
  operations: [list, read, share]
