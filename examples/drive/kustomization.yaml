# The example in a cluster: kubectl apply -k examples/drive
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - policy/credentials.yaml
  - policy/files.yaml
  - policy/gate.yaml
  - policy/tokens.yaml
  - cluster/app.yaml
  - redis/redis.yaml
patches:
  # The pods share their sessions through Redis.
  - target: {kind: Gate}
    patch: |
      - op: add
        path: /spec/store
        value: {redis: {address: "redis:6379"}}
