apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  name: pinfold
  {{- with (.Values.certificate).webhookAnnotations }}
  annotations: {{ toJson . }}
  {{- end }}
webhooks:
  - name: stamp.pinfold.dev
    {{- include "pinfold.webhook" (list "/stamp" .) | nindent 4 }}
    {{- include "pinfold.ownKinds" .Release | nindent 4 }}
    reinvocationPolicy: IfNeeded
  # This one is never asked again. It replaces containers that a pod brings under Pinfold's names, so the
  # next can keep what other webhooks do to those that it finds.
  - name: replace.pinfold.dev
    {{- include "pinfold.webhook" (list "/replace" .) | nindent 4 }}
    {{- include "pinfold.labelledPods" .Release | nindent 4 }}
    matchConditions:
      - name: brings-our-containers
        expression: has(object.spec.initContainers) && object.spec.initContainers.exists(c, c.name in ["pinfold-sidecar", "pinfold-envoy"])
  - name: inject.pinfold.dev
    {{- include "pinfold.webhook" (list "/inject" .) | nindent 4 }}
    reinvocationPolicy: IfNeeded
    {{- include "pinfold.labelledPods" .Release | nindent 4 }}
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingWebhookConfiguration
metadata:
  name: pinfold
  {{- with (.Values.certificate).webhookAnnotations }}
  annotations: {{ toJson . }}
  {{- end }}
webhooks:
  - name: validate.pinfold.dev
    {{- include "pinfold.webhook" (list "/validate" .) | nindent 4 }}
    {{- include "pinfold.ownKinds" .Release | nindent 4 }}
  # This one only records who deletes. Taking access away must work while the operator is down.
  - name: deletions.pinfold.dev
    {{- include "pinfold.webhook" (list "/deletions" .) | replace "Policy: Fail" "Policy: Ignore" | replace "Seconds: 10" "Seconds: 2" | replace "Effects: None" "Effects: NoneOnDryRun" | nindent 4 }}
    {{- include "pinfold.ownKinds" .Release | replace "CREATE, UPDATE" "DELETE" | nindent 4 }}
