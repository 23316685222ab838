# kubectl apply --server-side -k config installs what the chart does with its default values. Point it
# at your images from an overlay, with the patch that docs/reference/kubernetes.md shows.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - namespace.yaml
  - crd
  - rbac
  - operator/operator.yaml
