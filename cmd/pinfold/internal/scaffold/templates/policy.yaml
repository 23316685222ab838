# This Gate says how your app is protected. A request that matches none of its routes is refused.
apiVersion: pinfold.dev/v1alpha1
kind: Gate
metadata:
  name: app
spec:
  # Only a cluster needs this: which pods may use the Gate, and the app's port in them.
  workload: {serviceAccounts: [app], port: 3000}
{{- if .Issuer}}
  # People sign in at your provider. Register a public client there, with the redirect URI
  # http://127.0.0.1:8080/_pinfold/callback. For a client with a secret, add clientSecretRef.
  identity:
    issuers:
      - issuer: {{quote .Issuer}}
        audiences: [{{quote .ClientID}}]
{{- with .Provider.SubjectClaim}}
        # This claim is the same in all of a person's JWTs, which sub is not.
        claims: {subject: {{.}}}
{{- end}}
{{- if .Provider.Public}}
        # {{.Provider.Name}} serves everyone. Nobody gets in until you write here what only your people's JWTs have.
        requiredClaims: { {{- quote (or .Provider.TeamClaim "sub")}}: REPLACE-ME}
{{- else}}
        # Whoever the provider signs in is a user here. If that is more than your team, add requiredClaims.
{{- end}}
        login:
          clientID: {{quote .ClientID}}
{{- if .Provider.NeedsOfflineAccess}}
          # With offline_access comes a refresh token, by which Pinfold learns that a user has been disabled.
          scopes: [email, profile, offline_access]
{{- else if .Provider.Parameters}}
          # With these comes a refresh token, by which Pinfold learns that a user has been disabled.
          parameters:
{{- range $name, $value := .Provider.Parameters}}
            {{$name}}: {{$value}}
{{- end}}
{{- else}}
          # Pinfold learns by a refresh token that a user has been disabled. Keycloak, Cognito and GitLab give one unasked.
          # Most others, such as Dex, need this line:
          # scopes: [email, profile, offline_access]
{{- end}}
{{- else if .App}}
  # People sign in with a password. The first account is made at /_pinfold/bootstrap, and invites the others.
  accounts: {signUp: Invite}
{{- else}}
  identity:
    issuers:
      # For trying things out: `pinfold dev-token` signs JWTs with this secret. With an identity provider,
      # put its own in place of this line:  - {issuer: https://login.example.com, audiences: [my-app]}
      - hmacSecretRef: {name: app, key: jwt}
{{- end}}
{{- if .Shares}}
  # This heads each of Pinfold's pages.
  browser: {title: Files}
{{- end}}
{{- if .App}}
  # At /_pinfold/ people manage what is theirs. In a cluster, signing in needs store.redis too.
{{- if .Issuer}}
  # /_pinfold/admin/ is for those who have the role admin, which a Permit gives.
{{- end}}
  selfService:
    tokens: {}
{{- if .Shares}}
    shares: {}
{{- end}}
    admin: { {{- if .Bucket}}buckets: [files]{{end -}} }
{{- end}}
  # These go on every answer. An empty value removes a header.
  responseHeaders:
    Strict-Transport-Security: max-age=31536000
    X-Content-Type-Options: nosniff
    X-Frame-Options: SAMEORIGIN
    Referrer-Policy: same-origin
    Server: ""
  routes:
{{.Routes}}
{{- if .Bucket}}
---
# A bucket is a name for a tree of files. Routes and grants meet in it.
apiVersion: pinfold.dev/v1alpha1
kind: FileBucket
metadata:
  name: files
spec:
  # Whoever reaches outside their root is signed out everywhere. With Deny they are only refused.
  onViolation: Logout
{{- if eq .App "s3"}}
  # Where the files are. The store's keys are in secret.yaml.
  s3: {endpoint: "http://127.0.0.1:7070", bucket: files, credentialsSecretRef: {name: app}}
{{- end}}
---
# Everyone who is signed in has the folder that is named after their user ID. So give any other folder at the top
# a name that no user can have, such as _shared.
apiVersion: pinfold.dev/v1alpha1
kind: PathGrant
metadata:
  name: own-folder
spec:
  subjects: [{group: "system:authenticated"}]
  bucket: files
  root: $(user.sub)
  operations: [list, read, write{{if .App}}, delete{{end}}{{if .Shares}}, share{{end}}]
{{- end}}
