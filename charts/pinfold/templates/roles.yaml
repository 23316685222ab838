{{- if has .Release.Namespace .Values.watchNamespaces }}
{{- fail "watchNamespaces must not include the operator's own namespace, where no pod is injected" }}
{{- end }}
{{- range splitList "\n---\n" (.Files.Get "files/role.yaml") }}
{{- $role := fromYaml . }}
{{- if eq $role.kind "Role" }}
{{- $_ := set $role.metadata "namespace" $.Release.Namespace }}
{{- end }}
{{- if and $.Values.watchNamespaces (eq $role.metadata.name "pinfold-operator") }}
{{- range $.Values.watchNamespaces }}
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
