apiVersion: v2
name: pinfold
description: Keeps every caller of a file, media or API service inside what was assigned to them
type: application
version: 0.1.0
appVersion: dev
# Services find the named ports of native sidecars from 1.33 on.
kubeVersion: ">=1.33.0-0"
