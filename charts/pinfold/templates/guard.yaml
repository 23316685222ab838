# The API server itself refuses a labelled pod that was not injected. Both objects outlast an uninstall.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: pinfold-sidecar-required
  annotations: {helm.sh/resource-policy: keep}
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
      - {apiGroups: [""], apiVersions: [v1], operations: [CREATE], resources: [pods]}
    objectSelector:
      matchExpressions: [{key: pinfold.dev/gate, operator: Exists}]
  validations:
    - expression: request.namespace != {{ quote .Release.Namespace }}
      message: "no pod is injected in the namespace of Pinfold's operator: run the app in another"
    - expression: has(object.spec.initContainers) && object.spec.initContainers.exists(c, c.name == "pinfold-sidecar")
      message: "this pod has the label pinfold.dev/gate, and nothing injected its sidecar: install Pinfold, or remove the label to run it unprotected"
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: pinfold-sidecar-required
  annotations: {helm.sh/resource-policy: keep}
spec:
  policyName: pinfold-sidecar-required
  validationActions: [Deny]
