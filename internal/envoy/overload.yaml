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
  loadshed_points:
    # Bodies that were accepted together go on growing, and only this stops them.
    - name: envoy.load_shed_points.http1_server_abort_dispatch
      triggers: [{name: *heap, threshold: {value: 0.55}}]
