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
overload_manager:
  resource_monitors:
    - name: envoy.resource_monitors.global_downstream_max_connections
      typed_config:
        "@type": type.googleapis.com/envoy.extensions.resource_monitors.downstream_connections.v3.DownstreamConnectionsConfig
        max_active_downstream_connections: 100000
    - name: &heap envoy.resource_monitors.fixed_heap
      typed_config:
        "@type": type.googleapis.com/envoy.extensions.resource_monitors.fixed_heap.v3.FixedHeapConfig
        max_heap_size_bytes: MEMORY_LIMIT
  # A buffered body takes three times its size once it is checked, so shedding begins well below the limit.
  refresh_interval: 0.02s
  actions:
    - name: envoy.overload_actions.shrink_heap
      triggers: [{name: *heap, threshold: {value: 0.3}}]
    - name: envoy.overload_actions.stop_accepting_requests
      triggers: [{name: *heap, threshold: {value: 0.5}}]
    # Without this, requests that have paused would keep all others out for as long as they liked.
    - name: envoy.overload_actions.reduce_timeouts
      triggers: [{name: *heap, threshold: {value: 0.5}}]
      typed_config:
        "@type": type.googleapis.com/envoy.config.overload.v3.ScaleTimersOverloadActionConfig
        timer_scale_factors: [{timer: HTTP_DOWNSTREAM_STREAM_IDLE, min_timeout: 3s}]
  loadshed_points:
    # Bodies that were accepted together go on growing, and only these stop them.
    - name: envoy.load_shed_points.http1_server_abort_dispatch
      triggers: [{name: *heap, threshold: {value: 0.55}}]
    - name: envoy.load_shed_points.http2_server_go_away_and_close_on_dispatch
      triggers: [{name: *heap, threshold: {value: 0.55}}]
