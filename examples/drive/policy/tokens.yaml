apiVersion: pinfold.dev/v1alpha1
kind: TokenTarget
metadata: {name: lobby}
spec: {type: screen, id: lobby}
---
# These tokens are published with the example, so they protect nothing. Make your own.
apiVersion: pinfold.dev/v1alpha1
kind: APIToken
metadata: {name: bob-backup}
spec:
  hash: sha256:a0bc87032cca7ce1ca71d2814fbd731382da7012fe90428c2fb03ca5297a19f0
  owner: bob
  scope: read
---
apiVersion: pinfold.dev/v1alpha1
kind: APIToken
metadata: {name: poster-agency}
spec:
  hash: sha256:9977961b80475c66b503d8b97d784a50756f143a51da892c01d8bcb1a6e69e2e
  owner: bob
  scope: agency
  targets: [lobby]
