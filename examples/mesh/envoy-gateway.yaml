# This has not been run on a mesh. The sidecar joins the gateway's own pods, so the Gate "drive" and its objects belong in
# their namespace, with workload.proxy: External and their service account. The Gateway "edge" names this EnvoyProxy in
# infrastructure.parametersRef, and Envoy Gateway needs extensionApis.enableEnvoyPatchPolicy.
apiVersion: gateway.envoyproxy.io/v1alpha1
kind: EnvoyProxy
metadata: {name: pinfold}
spec:
  provider:
    type: Kubernetes
    kubernetes:
      envoyDeployment:
        pod:
          labels: {pinfold.dev/gate: drive}
---
# A patch, where a SecurityPolicy would be usual, since the sidecar listens on loopback only.
# Check that its condition Programmed is true: without the patch nothing is checked.
apiVersion: gateway.envoyproxy.io/v1alpha1
kind: EnvoyPatchPolicy
metadata: {name: pinfold}
spec:
  targetRef: {group: gateway.networking.k8s.io, kind: Gateway, name: edge}
  type: JSONPatch
  jsonPatches:
    - type: type.googleapis.com/envoy.config.listener.v3.Listener
      name: default/edge/http # The Gateway's namespace and name, and its listener's name.
      operation:
        op: add
        path: /default_filter_chain/filters/0/typed_config/http_filters/0
        value:
          name: envoy.filters.http.ext_authz
          typed_config:
            "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
            grpc_service: {envoy_grpc: {cluster_name: pinfold}, timeout: 5s}
            # Only if a route reads the body. It makes larger uploads a 413.
            with_request_body: {max_request_bytes: 1048576, pack_as_bytes: true}
    - type: type.googleapis.com/envoy.config.cluster.v3.Cluster
      name: pinfold
      operation:
        op: add
        path: ""
        value:
          name: pinfold
          load_assignment:
            cluster_name: pinfold
            endpoints: [{lb_endpoints: [{endpoint: {address: {socket_address: {address: 127.0.0.1, port_value: 15482}}}}]}]
          typed_extension_protocol_options:
            envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
              "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
              explicit_http_config: {http2_protocol_options: {}}
