apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  name: pinfold
webhooks:
  - name: stamp.pinfold.dev
    {{- include "pinfold.webhook" (list "/stamp" .Release) | nindent 4 }}
    {{- include "pinfold.ownKinds" .Release | nindent 4 }}
    reinvocationPolicy: IfNeeded
  - name: inject.pinfold.dev
    {{- include "pinfold.webhook" (list "/inject" .Release) | nindent 4 }}
    reinvocationPolicy: IfNeeded
    rules:
      - {apiGroups: [""], apiVersions: [v1], operations: [CREATE], resources: [pods]}
    objectSelector:
      matchExpressions: [{key: pinfold.dev/gate, operator: Exists}]
    namespaceSelector:
      matchExpressions: [{key: kubernetes.io/metadata.name, operator: NotIn, values: [{{ quote .Release.Namespace }}]}]
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingWebhookConfiguration
metadata:
  name: pinfold
webhooks:
  - name: validate.pinfold.dev
    {{- include "pinfold.webhook" (list "/validate" .Release) | nindent 4 }}
    {{- include "pinfold.ownKinds" .Release | nindent 4 }}
  # This one only records who deletes. Taking access away must work while the operator is down.
  - name: deletions.pinfold.dev
    {{- include "pinfold.webhook" (list "/deletions" .Release) | replace "Policy: Fail" "Policy: Ignore" | replace "Seconds: 10" "Seconds: 2" | replace "Effects: None" "Effects: NoneOnDryRun" | nindent 4 }}
    {{- include "pinfold.ownKinds" .Release | replace "CREATE, UPDATE" "DELETE" | nindent 4 }}
