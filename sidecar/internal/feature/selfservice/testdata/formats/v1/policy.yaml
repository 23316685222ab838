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
---
apiVersion: pinfold.dev/v1alpha1
kind: APIToken
metadata:
  annotations:
    pinfold.dev/requested-by: local:lena
  creationTimestamp: "2030-01-01T00:00:05Z"
  labels:
    pinfold.dev/made-by: library
    pinfold.dev/owner-digest: f0424e1b50e198a1bbb109d2
  name: token-6ba1694936b40qk6aclid
spec:
  displayName: maps
  displayPrefix: pft_XsH6
  expiresAt: "2030-04-01T00:00:05Z"
  files:
  - bucket: scans
    operations:
    - list
    - read
    root: maps/town
  gates:
  - library
  hash: sha256:a68f360e22177937d03a8e99f7ce3c5c60f12ae8bebed87f7a7bd74a3de1f039
  issuedAt: "2030-01-01T00:00:05Z"
  owner: local:lena
  ownerSubjects:
  - group: local:readers
  scope: read
---
apiVersion: pinfold.dev/v1alpha1
kind: Account
metadata:
  annotations:
    pinfold.dev/claimed-invite: 6e265c1d3b46484407119c76
    pinfold.dev/requested-by: local:lena
  creationTimestamp: "2030-01-01T00:00:04Z"
  labels:
    pinfold.dev/made-by: library
  name: lena-f0424e1b50e1
spec:
  groups:
  - readers
  passwordHash: $argon2id$v=19$m=19456,t=2,p=1$kKmYY0jMsuFGUHDpQ2f7Uw$ctoX20EcWCoFYWJYTM8/2dnPtUSQ3SvoZGVp3o0havg
  prefix: 'local:'
  username: lena
---
apiVersion: pinfold.dev/v1alpha1
kind: Invite
metadata:
  annotations:
    pinfold.dev/requested-by: ada
  creationTimestamp: "2030-01-01T00:00:01Z"
  labels:
    pinfold.dev/made-by: library
  name: invite-6ba1694566240pa2e7xf3
spec:
  claimedBy: lena
  codeHash: sha256:f75d50ff3e5a1e5ece6399c1c05f7ec258523ec5cce87dacca6a1ca0e0b01d69
  expiresAt: "2030-01-08T00:00:01Z"
  groups:
  - readers
  prefix: 'local:'
---
apiVersion: pinfold.dev/v1alpha1
kind: Invite
metadata:
  annotations:
    pinfold.dev/requested-by: ada
  creationTimestamp: "2030-01-01T00:00:02Z"
  labels:
    pinfold.dev/made-by: library
  name: invite-6ba169465a480szmrm4ga
spec:
  codeHash: sha256:5a55d0a037dfcde68145d3f65d3a21e0eef839991295a598b748749eb26a715f
  expiresAt: "2030-01-08T00:00:02Z"
  prefix: 'local:'
---
apiVersion: pinfold.dev/v1alpha1
kind: PathGrant
metadata:
  annotations:
    pinfold.dev/requested-by: ada
  creationTimestamp: "2030-01-01T00:00:04Z"
  labels:
    pinfold.dev/made-by: library
  name: grant-2c6535a65452af4637e864e3
spec:
  bucket: scans
  gates:
  - library
  operations:
  - list
  - read
  root: music
  subjects:
  - user: omar
---
apiVersion: pinfold.dev/v1alpha1
kind: Permit
metadata:
  annotations:
    pinfold.dev/requested-by: ada
  creationTimestamp: "2030-01-01T00:00:03Z"
  labels:
    pinfold.dev/made-by: library
  name: permit-4eb7beebca39f35f80beb930
spec:
  gates:
  - library
  role: curator
  subjects:
  - user: omar
---
apiVersion: pinfold.dev/v1alpha1
kind: Revocation
metadata:
  annotations:
    pinfold.dev/requested-by: ada
  creationTimestamp: "2030-01-01T00:00:04Z"
  labels:
    pinfold.dev/made-by: library
  name: disabled-cb8fe078de37633bb1577259
spec:
  disabled: true
  gates:
  - library
  reason: Disabled at the Gate library
  user: ida
---
apiVersion: pinfold.dev/v1alpha1
kind: Share
metadata:
  annotations:
    pinfold.dev/requested-by: local:lena
  creationTimestamp: "2030-01-01T00:00:06Z"
  labels:
    pinfold.dev/made-by: library
    pinfold.dev/owner-digest: f0424e1b50e198a1bbb109d2
  name: share-6ba1694a2ad80r3awprx2
spec:
  bucket: scans
  expiresAt: "2030-01-31T00:00:06Z"
  gates:
  - library
  issuedAt: "2030-01-01T00:00:06Z"
  linkHash: sha256:5f7cbe88165c2977a73c43a2653a5d2c15a6a5855372ecbfdb40e5a7641852e6
  operations:
  - list
  - read
  owner: local:lena
  ownerSubjects:
  - group: local:readers
  root: maps/town
---
apiVersion: pinfold.dev/v1alpha1
kind: Share
metadata:
  annotations:
    pinfold.dev/requested-by: mia
  creationTimestamp: "2030-01-01T00:00:07Z"
  labels:
    pinfold.dev/made-by: library
    pinfold.dev/owner-digest: d2741b56f8306d098a892643
  name: share-6ba1694b1efc0k32nue65
spec:
  bucket: scans
  expiresAt: "2030-01-31T00:00:07Z"
  gates:
  - library
  issuedAt: "2030-01-01T00:00:07Z"
  operations:
  - list
  - read
  owner: mia
  ownerSubjects:
  - group: cartographers
  ownerSubjectsExpireAt: "2030-01-15T00:00:00Z"
  root: maps/town
  subjects:
  - user: noor
