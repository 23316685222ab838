# For development: use this folder in place of ../policy, and images need no sign-in.
apiVersion: pinfold.dev/v1alpha1
kind: Gate
metadata: {name: gallery}
spec:
  routes:
    - match: GET /images/{path...}
      accept: [public]
