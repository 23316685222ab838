# Whoever has these values can {{if .App}}reach every file in the store{{else}}sign in as anyone{{end}}. Keep them out of version control.
apiVersion: v1
kind: Secret
metadata:
  name: app
  labels: {pinfold.dev/secret: "true"}
stringData:
{{- if .App}}
  # Give these two to the store as its keys, or put its own in their place.
  AWS_ACCESS_KEY_ID: pinfold
  AWS_SECRET_ACCESS_KEY: {{newKey}}
{{- else}}
  jwt: {{newKey}}
{{- end}}
