apiVersion: pinfold.dev/v1alpha1
kind: APIToken
metadata:
  annotations:
    pinfold.dev/requested-by: ida
  creationTimestamp: "2026-12-25T10:35:30Z"
  labels:
    pinfold.dev/made-by: library
    pinfold.dev/owner-digest: 073497416809d4c28f74056a
  name: token-66372e20ab466nrlqglv6
  namespace: library
spec:
  displayName: laptop
  displayPrefix: pft_XFGM
  expiresAt: "2027-03-25T10:35:30Z"
  gates:
  - library
  hash: sha256:9b0cd3b1002da02ef0d76944b8504a0565694394498c900187b762290385d27a
  issuedAt: "2026-12-25T10:35:30Z"
  owner: ida
  scope: write
