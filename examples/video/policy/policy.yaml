# A <video> element and a WebSocket can send no Authorization header, so their URLs carry tickets.
apiVersion: pinfold.dev/v1alpha1
kind: Gate
metadata: {name: video}
spec:
  identity:
    issuers: [{hmacSecretRef: {name: video, key: jwt}}]
  routes:
    # The sidecar answers these two itself, with a URL that has a ticket.
    - match: POST /videos/{id}/ticket
      mint: {url: /videos/$(path.id)/stream}
    - match: POST /live/ticket
      mint: {url: /live}
    - match: GET /videos/{id}/stream
      accept: [user, ticket]
      role: subscriber
      ticket: {scope: video, bind: {video_id: $(path.id)}, ttl: 2h}
      stream: true
    # A WebSocket needs its ticket only to open. It is cut when its user is signed out.
    - match: GET /live
      accept: [user, ticket]
      ticket: {scope: live, ttl: 30s}
      stream: true
---
apiVersion: pinfold.dev/v1alpha1
kind: Permit
metadata: {name: subscribers}
spec: {subjects: [{group: paying}], role: subscriber}
---
# These values are published with the example, so they protect nothing. Make your own.
apiVersion: v1
kind: Secret
metadata:
  name: video
  labels: {pinfold.dev/secret: "true"}
stringData:
  jwt: example-jwt-secret-do-not-use-anywhere-else
