apiVersion: pinfold.dev/v1alpha1
kind: Gate
metadata: {name: drive}
spec:
  # Only a cluster needs this: which pods may use the Gate, and the app's port in them.
  workload: {serviceAccounts: [drive], port: 3000}
  # People sign in with a password. With an identity provider, write identity.issuers with a login instead.
  accounts: {signUp: Invite}
  browser: {title: Drive}
  selfService:
    tokens: {}
    shares: {}
    admin: {buckets: [homes], openSignUp: true}
  roles: [{name: admin, grantable: true}]
  routes:
    - match: GET /{$}
    - match: GET /static/{name}
      accept: [public]
    # Links lead to the first route that lists a folder.
    # The page's script calls the routes with onViolation: Deny. A name that someone typed, or a tab that was left open, must sign nobody out.
    - match: GET /browse/{path...}
      accept: [user, share]
      onViolation: Deny
      files: [{operation: list, bucket: homes, path: $(path.path)}]
    - match: GET /folders/{path...}
      accept: [user, token]
      files: [{operation: list, bucket: homes, path: $(path.path)}]
    - match: POST /folders/{path...}
      accept: [user, token, share]
      onViolation: Deny
      files: [{operation: write, bucket: homes, path: $(path.path)}]
    - match: DELETE /folders/{path...}
      accept: [user, token, share]
      onViolation: Deny
      files: [{operation: delete, bucket: homes, path: $(path.path)}]
    # A download is cut when its access ends.
    - match: GET /files/{path...}
      accept: [user, token, ticket, share]
      stream: true
      ticket: {scope: file}
      files: [{operation: read, bucket: homes, path: $(path.path)}]
    - match: PUT /files/{path...}
      accept: [user, token, share]
      onViolation: Deny
      files: [{operation: write, bucket: homes, path: $(path.path)}]
    - match: DELETE /files/{path...}
      accept: [user, token, share]
      onViolation: Deny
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
