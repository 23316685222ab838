node: {id: pinfold, cluster: pinfold}
admin:
  address: {pipe: {path: ADMIN_SOCKET, mode: ADMIN_MODE}}
dynamic_resources:
  ads_config:
    api_type: GRPC
    grpc_services:
      - envoy_grpc:
          cluster_name: SIDECAR_CLUSTER
          retry_policy: {retry_back_off: {base_interval: 0.1s, max_interval: 1s}}
  cds_config: {ads: {}, initial_fetch_timeout: 0s}
  lds_config: {ads: {}, initial_fetch_timeout: 0s}
static_resources:
  clusters:
    - name: SIDECAR_CLUSTER
      type: STATIC
      connect_timeout: 2s
      load_assignment: &sidecar
        cluster_name: SIDECAR_CLUSTER
        endpoints: [{lb_endpoints: [{endpoint: {address: {pipe: {path: SIDECAR_SOCKET}}}}]}]
      circuit_breakers: &breakers
        thresholds: [{max_connections: 100000, max_pending_requests: 100000, max_requests: 100000}]
      typed_extension_protocol_options: &http2
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          explicit_http_config: {http2_protocol_options: {}}
    - name: WATCH_CLUSTER
      type: STATIC
      connect_timeout: 2s
      load_assignment: *sidecar
      circuit_breakers: *breakers
      typed_extension_protocol_options: *http2
layered_runtime:
  layers:
    - name: static
      static_layer:
        # A route's expression spells out each percent-encoding of each letter.
        re2.max_program_size.error_level: 65536
# This comes last, since overload.yaml may continue it.
overload_manager:
  resource_monitors:
    - name: envoy.resource_monitors.global_downstream_max_connections
      typed_config:
        "@type": type.googleapis.com/envoy.extensions.resource_monitors.downstream_connections.v3.DownstreamConnectionsConfig
        max_active_downstream_connections: 100000
