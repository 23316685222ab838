apiVersion: pinfold.dev/v1alpha1
kind: Gate
metadata: {name: drive}
spec:
  # Only a cluster needs this: which pods may use the Gate, and the app's port in them.
  workload: {serviceAccounts: [drive], port: 3000}
  identity:
    issuers:
      # With an identity provider, write its issuer and your audience instead of a shared secret.
      - hmacSecretRef: {name: drive, key: jwt}
  routes:
    # The page, and its stand-in for signing in.
    - match: GET /{$}
      accept: [public]
    - match: POST /login
      accept: [public]
    - match: GET /events
      stream: true
    - match: GET /folders/{path...}
      accept: [user, token]
      files: [{operation: list, bucket: homes, path: $(path.path)}]
    - match: GET /files/{path...}
      accept: [user, token, ticket]
      ticket: {scope: file}
      files: [{operation: read, bucket: homes, path: $(path.path)}]
    - match: PUT /files/{path...}
      accept: [user, token]
      files: [{operation: write, bucket: homes, path: $(path.path)}]
    - match: DELETE /files/{path...}
      accept: [user, token]
      files: [{operation: delete, bucket: homes, path: $(path.path)}]
    # Every key in the batch must be inside the caller's root.
    - match: POST /urls
      accept: [user, token]
      scope: read
      files: [{operation: read, bucket: homes, each: $(body.keys), path: $(item)}]
    - match: POST /hooks/scanned
      accept: [webhook]
      webhook: {header: x-hook-secret, secretRef: {name: drive, key: hook}}
    - match: POST /screens/{id}/refresh
      accept: [agency]
      targets: [{type: screen, id: $(path.id)}]
