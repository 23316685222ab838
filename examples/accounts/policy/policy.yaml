# The app checks passwords. Pinfold limits guesses, keeps sessions, and holds people to their roles. A cluster needs store.redis too.
apiVersion: pinfold.dev/v1alpha1
kind: Gate
metadata: {name: accounts}
spec:
  identity:
    issuers: [{hmacSecretRef: {name: accounts, key: jwt}}]
  sessions: {}
  limits:
    - {name: guesses, requests: 5, per: 15m, by: $(body.username), count: Failures}
  routes:
    - match: POST /login
      accept: [public]
      limits: [guesses]
    - match: POST /refresh
      accept: [public]
      once: $(body.refresh_token)
    - match: POST /password
      signOut: true
    - match: GET /users/{id}
      owner: $(path.id)
    - match: DELETE /users/{id}
      role: admin
    # For a job on the same machine, which reads the daemon token from the state directory.
    - match: POST /maintenance
      accept: [daemon]
      role: keeper
---
apiVersion: pinfold.dev/v1alpha1
kind: Permit
metadata: {name: admins}
spec: {subjects: [{user: carol}], role: admin}
---
apiVersion: pinfold.dev/v1alpha1
kind: Permit
metadata: {name: keeper}
spec: {subjects: [{user: "system:daemon"}], role: keeper}
---
# These values are published with the example, so they protect nothing. Make your own.
apiVersion: v1
kind: Secret
metadata:
  name: accounts
  labels: {pinfold.dev/secret: "true"}
stringData:
  jwt: example-jwt-secret-do-not-use-anywhere-else
