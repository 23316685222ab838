{{- if has .Release.Namespace .Values.watchNamespaces }}
{{- fail "watchNamespaces must not include the operator's own namespace, where no pod is injected" }}
{{- end }}
{{- range splitList "\n---\n" (.Files.Get "files/role.yaml") }}
{{- $role := fromYaml . }}
{{- if eq $role.kind "Role" }}
{{- $_ := set $role.metadata "namespace" $.Release.Namespace }}
{{- end }}
{{- if include "pinfold.suppliedCertificate" $ }}
{{- /* The operator then writes neither its Secret nor the webhook configurations. */}}
{{- $rules := list }}
{{- range $role.rules }}
{{- if and (eq $role.kind "Role") (has "secrets" .resources) }}
{{- if has "get" .verbs }}{{ $rules = append $rules (set . "verbs" (list "get")) }}{{ end }}
{{- else if not (has "admissionregistration.k8s.io" .apiGroups) }}
{{- $rules = append $rules . }}
{{- end }}
{{- end }}
{{- $_ := set $role "rules" $rules }}
{{- end }}
{{- if and $.Values.watchNamespaces (eq $role.metadata.name "pinfold-operator") }}
{{- range include "pinfold.roleNamespaces" $ | fromJsonArray }}
---
{{ merge (dict "kind" "Role" "metadata" (dict "namespace" .)) $role | toYaml }}
{{- end }}
{{- else }}
---
{{ toYaml $role }}
{{- end }}
{{- end }}
---
{{ .Files.Get "files/people.yaml" }}
