# The library's drive: users by JWT and by password, who make tokens and shares.
apiVersion: pinfold.dev/v1alpha1
kind: Gate
metadata: {name: library, namespace: library}
spec:
  limits: [{name: visits, requests: 1, per: 1h, by: $(user.sub)}]
  workload: {serviceAccounts: [library], port: 3000}
  identity:
    issuers:
      - issuer: https://login.library.test
        audiences: [library]
        hmacSecretRef: {name: library, key: jwt}
  accounts: {prefix: "local:", signUp: Invite, limits: {address: {failures: 1000}}}
  selfService:
    tokens: {maxPerUser: 10}
    shares: {}
    admin: {buckets: [scans], groups: [readers], openSignUp: true}
  roles: [{name: curator, grantable: true}, {name: auditor}]
  tickets: {ttl: 1h}
  trustedProxies: [127.0.0.0/8]
  routes:
    - {match: /s3/, accept: [user, token], s3: true}
    - {match: 'PUT /slot/{path...}', accept: [user, ticket], ticket: {scope: shelf}, files: [{operation: write, bucket: desks, path: $(path.path)}]}
    - {match: '/resumable/{id...}', accept: [user, token], tus: {bucket: desks, path: $(upload.folder)}}
    - {match: POST /refresh, accept: [public], once: $(body.token)}
    - {match: GET /visit, limits: [visits]}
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
  AWS_ACCESS_KEY_ID: store
  AWS_SECRET_ACCESS_KEY: the-stores-own-secret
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
spec: {s3: {endpoint: 'http://S3_STORE', bucket: scans, credentialsSecretRef: {name: library}}}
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
