# A Prometheus rule file. With the Prometheus Operator, it is the spec of a PrometheusRule.
groups:
  - name: pinfold
    rules:
      - alert: PinfoldCannotDecide
        expr: sum by (namespace, route) (rate(pinfold_decisions_total{code="UNAVAILABLE"}[5m])) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.route }} answers 503. Read the Gate's Ready condition, and the sidecar's log."
      - alert: PinfoldStoreDown
        expr: pinfold_store_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Redis does not answer. Sessions and once values answer 503, and limits count per pod.
      - alert: PinfoldSidecarDisconnected
        expr: pinfold_operator_silence_seconds > 90
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: A sidecar does not hear the operator, so it misses sign-outs and changes. Its log says why.
      - alert: PinfoldManySignOuts
        expr: sum by (namespace) (increase(pinfold_sign_outs_total[10m])) > 20
        labels: {severity: warning}
        annotations:
          summary: Many users are being signed out. See who and why with pinfold audit --event sign_out.
      - alert: PinfoldProxyRejectsConfiguration
        expr: pinfold_proxy_config_rejected == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Envoy has rejected its configuration. The sidecar's log and the Gate's Programmed condition say why.
      - alert: PinfoldSlowDecisions
        expr: histogram_quantile(0.99, sum by (namespace, le) (rate(pinfold_decision_duration_seconds_bucket[5m]))) > 0.05
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Decisions are slow. Look at the sidecar's CPU, custom Rego and Redis.
      - alert: PinfoldAuditLinesLost
        expr: increase(pinfold_audit_dropped_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: The log's reader is too slow, and audit lines are being dropped.
