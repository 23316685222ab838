# The namespaces to look after. Empty means all. With a list, the operator gets a Role in each, and can
# read nothing in any other. They must not include the operator's own. One that does not exist is left out
# until it does, and the chart is upgraded.
watchNamespaces: []

crds:
  # Uninstalling keeps the CRDs, and with them every object.
  install: true

# By default the operator makes its own certificate. docs/reference/operating.md says what one of yours must hold.
certificate:
  supplied: false
  # The authority, in PEM, for the webhook configurations; or annotations by which something else adds it.
  caBundle: ""
  webhookAnnotations: {}

# No image of Pinfold is published: build them with `make images`. An empty tag means the appVersion.
operator:
  image: {repository: localhost/pinfold-operator, tag: "", pullPolicy: IfNotPresent}
  replicas: 2
  logLevel: info
  # Where the API server reaches its pods. Private GKE clusters open 10250.
  port: 9443
  resources:
    requests: {cpu: 100m, memory: 128Mi}
  imagePullSecrets: []
  podAnnotations: {}
  priorityClassName: ""
  nodeSelector: {}
  tolerations: []

# Leaves the injected containers' user and group to the pod or the cluster, as OpenShift needs. Otherwise they are 65532.
anyUser: false

# These two are injected into your pods, and are pulled with your pods' own pull secrets. A Gate's
# workload.resources replace these resources. docs/reference/operating.md gives limits to choose.
sidecar:
  image: {repository: localhost/pinfold-sidecar, tag: "", pullPolicy: IfNotPresent}
  # For up to 100,000 grants and a few hundred requests a second. docs/performance.md has the measurements.
  resources:
    requests: {cpu: 100m, memory: 160Mi}
  env:
    - {name: GOMEMLIMIT, value: 256MiB}
    - {name: GOGC, value: "70"}
envoy:
  image: {repository: envoyproxy/envoy, tag: distroless-v1.40.2, pullPolicy: IfNotPresent}
  resources:
    requests: {cpu: 50m, memory: 64Mi}

# Has the Prometheus Operator scrape the operator.
serviceMonitor:
  enabled: false
  labels: {}
