# This secret is published with the example, so it protects nothing. Make your own.
apiVersion: v1
kind: Secret
metadata:
  name: drive
  labels: {pinfold.dev/secret: "true"}
stringData:
  hook: example-hook-secret-do-not-use-anywhere-else
