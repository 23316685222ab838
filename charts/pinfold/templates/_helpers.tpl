{{/* Names are fixed, since a cluster has one operator as it has one set of CRDs. */}}

{{- define "pinfold.selector" -}}
app.kubernetes.io/name: pinfold
app.kubernetes.io/component: operator
{{- end }}

{{/* Takes an image's values and the chart. */}}
{{- define "pinfold.image" -}}
{{- $image := index . 0 -}}
{{ $image.repository }}:{{ $image.tag | default (index . 1).AppVersion }}{{ with $image.digest }}@{{ . }}{{ end }}
{{- end }}

{{/* Takes the values of an injected container and the chart. */}}
{{- define "pinfold.injected" -}}
{{- $values := index . 0 -}}
{{ dict "image" (include "pinfold.image" (list $values.image (index . 1))) "pullPolicy" $values.image.pullPolicy "resources" $values.resources "env" ($values.env | default list) | toJson }}
{{- end }}

{{/* Takes the role's kind and name, the binding's namespace, and the release. */}}
{{- define "pinfold.binding" -}}
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ index . 0 }}Binding
metadata:
  name: {{ index . 1 }}
  {{- with index . 2 }}
  namespace: {{ quote . }}
  {{- end }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: {{ index . 0 }}, name: {{ index . 1 }}}
subjects:
  - {kind: ServiceAccount, name: pinfold-operator, namespace: {{ quote (index . 3).Namespace }}}
{{- end }}

{{/* Takes the path and the root. The operator fills in caBundle, unless its certificate is supplied. */}}
{{- define "pinfold.webhook" -}}
admissionReviewVersions: [v1]
sideEffects: None
failurePolicy: Fail
timeoutSeconds: 10
clientConfig:
  service: {name: pinfold-operator, namespace: {{ quote (index . 1).Release.Namespace }}, port: 9443, path: {{ index . 0 }}}
  {{- with ((index . 1).Values.certificate).caBundle }}
  caBundle: {{ b64enc . }}
  {{- end }}
{{- end }}

{{/* Takes the release. A sign-out that the operator stores does not wait for the operator's own webhooks. */}}
{{- define "pinfold.ownKinds" -}}
rules:
  - apiGroups: [pinfold.dev]
    apiVersions: [v1alpha1]
    operations: [CREATE, UPDATE]
    resources: [gates, filebuckets, pathgrants, apitokens, tokentargets, permits, revocations, accounts, invites, shares]
matchConditions:
  - name: not-the-operator
    expression: request.userInfo.username != "system:serviceaccount:{{ .Namespace }}:pinfold-operator"
{{- end }}

{{/* Takes the release. */}}
{{- define "pinfold.labelledPods" -}}
rules:
  - {apiGroups: [""], apiVersions: [v1], operations: [CREATE], resources: [pods]}
objectSelector:
  matchExpressions: [{key: pinfold.dev/gate, operator: Exists}]
namespaceSelector:
  matchExpressions: [{key: kubernetes.io/metadata.name, operator: NotIn, values: [{{ quote .Namespace }}]}]
{{- end }}

{{- define "pinfold.suppliedCertificate" -}}
{{ if (.Values.certificate).supplied }}true{{ end }}
{{- end }}

{{/* Those of watchNamespaces that exist, in JSON, so that a deleted one does not stop an upgrade. Without a cluster to ask, it is all. */}}
{{- define "pinfold.roleNamespaces" -}}
{{- $existing := list -}}
{{- range .Values.watchNamespaces -}}
{{- if or (lookup "v1" "Namespace" "" .) (not (lookup "v1" "Namespace" "" "kube-system")) -}}
{{- $existing = append $existing . -}}
{{- end -}}
{{- end -}}
{{ toJson $existing }}
{{- end }}
