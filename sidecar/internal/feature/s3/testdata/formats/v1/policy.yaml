# A public library's digital collection. Each API token is "pft_" and its name, filled up with zeros.
apiVersion: pinfold.dev/v1alpha1
kind: Gate
metadata: {name: library, namespace: library}
spec:
  sessions: {maxPerUser: 2}
  limits:
    - {name: address, requests: 3, per: 15m, count: Failures}
    - {name: account, requests: 4, per: 30m, count: Failures, by: $(body.name)}
    - {name: visits, requests: 3, per: 1m}
    - {name: searches, requests: 2, per: 10m, by: $(user.sub)}
  workload: {serviceAccounts: [library], port: 3000}
  identity:
    issuers:
      - issuer: https://login.library.test
        audiences: [library]
        hmacSecretRef: {name: library, key: jwt}
    jwtFrom: [{cookie: jwt}, {header: X-JWT}, {query: jwt}]
    workspaceSelectors: [{header: X-Branch}, {query: branch}]
  tickets:
    secretRef: {name: library, key: tickets}
  browser:
    allowedOrigins: [https://catalogue.library.test]
  trustedProxies: [127.0.0.1, 192.0.2.0/24]
  rego: |
    package pinfold.custom

    deny contains "disk images stay out of the collection" if {
    	some file in input.files
    	file.operation == "write"
    	endswith(file.path, ".iso")
    }
  routes:
    - {match: /s3/, accept: [user, token], s3: true}
    - {match: POST /login, accept: [public], limits: [address, account]}
    - {match: POST /refresh, accept: [public], once: $(body.token)}
    - {match: POST /password, accept: [user, token], signOut: true}
    - {match: GET /search, limits: [searches]}
    - {match: /browse, accept: [user, public], limits: [visits, searches]}
    - {match: GET /events, accept: [user, token], stream: true}
    - {match: GET /events/staff, role: curator, stream: true}
    - {match: 'GET /events/scans/{path...}', stream: true, files: [{operation: read, bucket: scans, path: $(path.path)}]}
    - match: GET /open/{page...}
      accept: [public]
    - match: GET /news
      accept: [user, public]
    - match: /account

    - match: GET /shelf/{bucket}/{path...}
      accept: [user, token, ticket]
      ticket: {scope: shelf}
      files: [{operation: read, bucket: $(path.bucket), path: $(path.path)}]
      responseHeaders: {X-Frame-Options: DENY}
    - match: PUT /shelf/{bucket}/{path...}
      accept: [user, token]
      files: [{operation: write, bucket: $(path.bucket), path: $(path.path)}]
    - match: DELETE /shelf/{bucket}/{path...}
      accept: [user, token]
      files: [{operation: delete, bucket: $(path.bucket), path: $(path.path)}]
    - match: GET /folders/{path...}
      files: [{operation: list, bucket: scans, path: $(path.path)}]
    - match: GET /index
      files: [{operation: list, bucket: $(query.bucket=scans), path: $(query.under=)}]
    - match: POST /index
      files: [{operation: list, bucket: scans, path: $(body.under)}]
    - match: GET /mine
      files: [{operation: list, bucket: scans, path: $(query.under=), relativeToRoot: true}]
    - match: GET /fetch
      accept: [user, ticket]
      ticket: {scope: fetch, ttl: 90s}
      files: [{operation: read, bucket: scans, path: $(query.file)}]
    - match: POST /zip
      files: [{operation: read, each: $(body.files), bucket: $(body.bucket), path: $(item)}]
    - match: POST /deposit
      files: [{operation: write, each: $(body), bucket: scans, path: $(item.folder), filename: $(item.name)}]
    - match: POST /rename
      files:
        - {operation: delete, bucket: scans, path: $(body.old)}
        - {operation: write, bucket: scans, path: $(body.new)}
    - match: GET /sealed/{path...}
      hide: true
      files: [{operation: read, bucket: clubs, path: $(path.path)}]

    - match: GET /recordings/{id}
      accept: [user, ticket]
      ticket: {scope: listen, bind: {recording: $(path.id)}}
      stream: true
    - match: POST /recordings/{id}/ticket
      mint: {url: /recordings/$(path.id)}
    - match: POST /clubs/{club}/link
      mint: {url: /shelf/clubs/$(path.club)/$(body.name)}
    - match: GET /inbox/{user}
      accept: [user, ticket]
      owner: $(path.user)
      ticket: {scope: inbox, bind: {user_id: $(path.user)}}
      stream: true

    - match: /loans/{rest...}
      accept: [user, token]
    - match: POST /loans/{id}/forgive
      accept: [user, token]
      scope: full
    - match: GET /statistics
      accept: [user, token, ticket]
      ticket: {scope: statistics}
      role: curator
    - match: GET /keys
      accept: [user, token, daemon]
      role: keeper
    - match: GET /displays
      accept: [agency]
    - match: PUT /displays/{id}
      accept: [agency]
      targets: [{type: display, id: $(path.id)}]
    - match: POST /displays
      accept: [agency]
      targets: [{type: display, each: $(body.displays), id: $(item.id)}]
    - match: POST /scanned
      accept: [webhook]
      webhook: {header: X-Scanner-Secret, secretRef: {name: library, key: webhook}}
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
  tickets: |
    library-ticket-key-for-tests-only-0000002
    library-ticket-key-for-tests-only-0000001
---
apiVersion: pinfold.dev/v1alpha1
kind: FileBucket
metadata: {name: scans, namespace: library}
spec:
  s3: {endpoint: 'https://one.test', bucket: real-scans, credentialsSecretRef: {name: library}}
  aliases: ["12"]
---
apiVersion: pinfold.dev/v1alpha1
kind: FileBucket
metadata: {name: desks, namespace: library}
spec:
  s3: {endpoint: 'https://one.test', bucket: desks, credentialsSecretRef: {name: library}}
  onViolation: Logout
---
apiVersion: pinfold.dev/v1alpha1
kind: FileBucket
metadata: {name: clubs, namespace: library}
spec:
  s3: {endpoint: 'https://two.test', bucket: clubs, credentialsSecretRef: {name: library}}
  onViolation: Deny
---
apiVersion: pinfold.dev/v1alpha1
kind: FileBucket
metadata: {name: east-stock, namespace: library}
spec:
  workspace: east
---
apiVersion: pinfold.dev/v1alpha1
kind: PathGrant
metadata: {name: maps, namespace: library}
spec:
  subjects: [{group: cartographers}, {user: lena}]
  bucket: scans
  root: rare/maps
  operations: [list, read, write]
---
apiVersion: pinfold.dev/v1alpha1
kind: PathGrant
metadata: {name: music, namespace: library}
spec:
  subjects: [{group: musicians}]
  bucket: scans
  root: /rare/music/
  operations: [list, read, write, delete]
---
apiVersion: pinfold.dev/v1alpha1
kind: PathGrant
metadata: {name: town-plans, namespace: library}
spec:
  subjects: [{group: visitors}]
  bucket: scans
  root: rare/maps/town plans
---
apiVersion: pinfold.dev/v1alpha1
kind: PathGrant
metadata: {name: returns, namespace: library}
spec:
  subjects: [{group: donors}]
  bucket: scans
  root: returns
  operations: [write]
---
apiVersion: pinfold.dev/v1alpha1
kind: PathGrant
metadata: {name: everything, namespace: library}
spec:
  subjects: [{group: conservators}]
  bucket: scans
  root: /
---
apiVersion: pinfold.dev/v1alpha1
kind: PathGrant
metadata: {name: summer-school, namespace: library}
spec:
  subjects: [{group: pupils}]
  bucket: scans
  root: rare/maps
  expiresAt: "2021-09-01T00:00:00Z"
---
apiVersion: pinfold.dev/v1alpha1
kind: PathGrant
metadata: {name: own-desk, namespace: library}
spec:
  subjects: [{group: "system:authenticated"}]
  bucket: desks
  root: $(user.sub)
  operations: [list, read, write, delete]
---
apiVersion: pinfold.dev/v1alpha1
kind: PathGrant
metadata: {name: chess-club, namespace: library}
spec:
  subjects: [{email: Rook@Library.test}, {group: chess}]
  bucket: clubs
  root: chess
---
apiVersion: pinfold.dev/v1alpha1
kind: PathGrant
metadata: {name: east-stock, namespace: library}
spec:
  subjects: [{user: lena}]
  bucket: east-stock
  root: /
---
apiVersion: pinfold.dev/v1alpha1
kind: APIToken
metadata: {name: read, namespace: library}
spec:
  hash: sha256:1765a3db55046d26873dcd3f4ce2ce84ccd33fe41ebe6ea07631499eecf8094d
  owner: lena
  workspace: east
  scope: read
---
apiVersion: pinfold.dev/v1alpha1
kind: APIToken
metadata: {name: write, namespace: library}
spec:
  hash: sha256:6164b4075fbef20e45e9f26c72c28038b2ae63a05db5b75d62225afa51d9e326
  owner: lena
  workspace: east
  scope: write
---
apiVersion: pinfold.dev/v1alpha1
kind: APIToken
metadata: {name: full, namespace: library}
spec:
  hash: sha256:37fff1000d00e4c904a624bb4f05d7761fa1fd73700fb08e8c3ee622c4b794d8
  owner: lena
  workspace: east
  scope: full
---
apiVersion: pinfold.dev/v1alpha1
kind: APIToken
metadata: {name: curator, namespace: library}
spec:
  hash: sha256:19fe966ada1d04f7c2a5c8a53412eec8f1d7107307291fc7ebbe8368e5efa8ad
  owner: lena
  workspace: east
  scope: read
  roles: [curator, binder]
---
apiVersion: pinfold.dev/v1alpha1
kind: APIToken
metadata: {name: west, namespace: library}
spec:
  hash: sha256:b885365505459cf2c1f0b2eb37d0b7ca2b19725696541fd50efd142207de3782
  owner: lena
  workspace: west
  scope: read
---
apiVersion: pinfold.dev/v1alpha1
kind: APIToken
metadata: {name: revoked, namespace: library}
spec:
  hash: sha256:f1706353dedbb15a59d37cd4ede3d6daea57f5798a4b8d9916b087b4989503a9
  owner: lena
  workspace: east
  scope: full
  revoked: true
---
apiVersion: pinfold.dev/v1alpha1
kind: APIToken
metadata: {name: expired, namespace: library}
spec:
  hash: sha256:3ad7868334fb6e9cab2edc5a68ca23a8d41a057cc8f29facb2664a70e7af4153
  owner: lena
  workspace: east
  scope: full
  expiresAt: "2021-09-01T00:00:00Z"
---
apiVersion: pinfold.dev/v1alpha1
kind: APIToken
metadata: {name: agency, namespace: library}
spec:
  hash: sha256:dc22976cc3c4e16ef183255300fac1e922f0a8fecb24a6eac850db51c1ac11eb
  owner: lena
  workspace: east
  scope: agency
  targets: [foyer, stairs]
---
apiVersion: pinfold.dev/v1alpha1
kind: TokenTarget
metadata: {name: foyer, namespace: library}
spec:
  type: display
  id: d-foyer
  workspace: east
---
apiVersion: pinfold.dev/v1alpha1
kind: TokenTarget
metadata: {name: stairs, namespace: library}
spec:
  type: display
  id: "7"
  workspace: east
---
apiVersion: pinfold.dev/v1alpha1
kind: TokenTarget
metadata: {name: cafe, namespace: library}
spec:
  type: display
  id: d-cafe
  workspace: east
---
apiVersion: pinfold.dev/v1alpha1
kind: Permit
metadata: {name: curators, namespace: library}
spec:
  subjects: [{user: lena}, {group: curators}]
  role: curator
---
apiVersion: pinfold.dev/v1alpha1
kind: Permit
metadata: {name: lena-admin, namespace: library}
spec:
  subjects: [{user: lena}]
  role: admin
---
apiVersion: pinfold.dev/v1alpha1
kind: Permit
metadata: {name: past-curators, namespace: library}
spec:
  subjects: [{group: retired}]
  role: curator
  expiresAt: "2021-09-01T00:00:00Z"
---
apiVersion: pinfold.dev/v1alpha1
kind: Permit
metadata: {name: keepers, namespace: library}
spec:
  subjects: [{user: "system:daemon"}, {user: lena}]
  role: keeper
---
apiVersion: pinfold.dev/v1alpha1
kind: Revocation
metadata: {name: barred, namespace: library}
spec:
  user: barred
  disabled: true
