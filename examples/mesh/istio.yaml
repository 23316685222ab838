# This has not been run on a mesh. The Gate needs workload.proxy: External, and the pods the label pinfold.dev/gate: drive.
# Give the first object to istioctl install, and the other two to kubectl apply.
apiVersion: install.istio.io/v1alpha1
kind: IstioOperator
spec:
  meshConfig:
    extensionProviders:
      - name: pinfold
        envoyExtAuthzGrpc:
          service: pinfold.local
          port: 15482
          timeout: 5s
          # Only if a route reads the body. It makes larger uploads a 413.
          includeRequestBodyInCheck: {maxRequestBytes: 1048576, packAsBytes: true}
---
apiVersion: networking.istio.io/v1
kind: ServiceEntry
metadata: {name: pinfold}
spec:
  hosts: [pinfold.local]
  resolution: STATIC
  ports: [{name: grpc, number: 15482, protocol: GRPC}]
  endpoints: [{address: 127.0.0.1}]
---
apiVersion: security.istio.io/v1
kind: AuthorizationPolicy
metadata: {name: pinfold}
spec:
  selector:
    matchLabels: {pinfold.dev/gate: drive}
  action: CUSTOM
  provider: {name: pinfold}
  # Every request is checked. A path that is left out here would reach the app with its x-pinfold headers as sent.
  rules: [{}]
