apiVersion: v1
kind: ServiceAccount
metadata:
  name: pinfold-operator
  namespace: {{ quote .Release.Namespace }}
---
{{ include "pinfold.binding" (list "Role" "pinfold-operator-home" .Release.Namespace .Release) }}
---
{{ include "pinfold.binding" (list "ClusterRole" "pinfold-operator-cluster" "" .Release) }}
{{- range include "pinfold.roleNamespaces" . | fromJsonArray }}
---
{{ include "pinfold.binding" (list "Role" "pinfold-operator" . $.Release) }}
{{- end }}
{{- if not .Values.watchNamespaces }}
---
{{ include "pinfold.binding" (list "ClusterRole" "pinfold-operator" "" .Release) }}
{{- end }}
