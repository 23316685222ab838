# An API for screens. Tokens climb a ladder of scopes, and an agency may change only the screens that it was given.
# The app checks its own tokens and JWTs too, so they go on to it.
apiVersion: pinfold.dev/v1alpha1
kind: Gate
metadata: {name: signage}
spec:
  identity:
    issuers: [{hmacSecretRef: {name: signage, key: jwt}}]
    # A preview is an image, so its JWT is in the URL.
    jwtFrom: [{query: token}]
    # Only a token whose gates name this Gate alone is forwarded.
    forward: {apiTokens: true, queryJWT: true}
    # A token's workspace is its own, whatever it asks for.
    workspaceSelectors: [{header: x-workspace}]
  routes:
    - match: GET /screens
      accept: [user, token]
    - match: GET /screens/{id}/preview
    - match: PUT /screens/{id}
      accept: [user, token]
    - match: POST /screens/{id}/reboot
      accept: [user, token]
      scope: full
    - match: POST /agency/posters
      accept: [agency]
      targets: [{type: screen, each: $(body.screens), id: $(item)}]
---
apiVersion: pinfold.dev/v1alpha1
kind: TokenTarget
metadata: {name: lobby}
spec: {type: screen, id: lobby, workspace: north}
---
apiVersion: pinfold.dev/v1alpha1
kind: APIToken
metadata: {name: dashboard}
spec:
  hash: sha256:af82b445c93c073a28bbfecb905a6db9e5c9d756a748535733f9cbe15a761ef1 # of pft_example-dashboard
  owner: alice
  gates: [signage]
  workspace: north
  scope: read
---
apiVersion: pinfold.dev/v1alpha1
kind: APIToken
metadata: {name: scheduler}
spec:
  hash: sha256:ddf1bdc88c291b7063fbb9cd12d873cb61867b469a4d415153be6b69fe119382 # of pft_example-scheduler
  owner: alice
  gates: [signage]
  workspace: north
  scope: write
---
apiVersion: pinfold.dev/v1alpha1
kind: APIToken
metadata: {name: technician}
spec:
  hash: sha256:d694dee7431d8e60c8aef57569411867f719288237afbb839043fb6478242db3 # of pft_example-technician
  owner: alice
  gates: [signage]
  workspace: north
  scope: full
---
apiVersion: pinfold.dev/v1alpha1
kind: APIToken
metadata: {name: posters}
spec:
  hash: sha256:37dd8b6144116826695d7facddab3b6b7e9d371b7c59fdfded0a4b48074fd8ae # of pft_example-posters
  owner: alice
  gates: [signage]
  workspace: north
  scope: agency
  targets: [lobby]
---
# These values are published with the example, so they protect nothing. Make your own.
apiVersion: v1
kind: Secret
metadata:
  name: signage
  labels: {pinfold.dev/secret: "true"}
stringData:
  jwt: example-jwt-secret-do-not-use-anywhere-else
