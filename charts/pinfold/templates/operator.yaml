apiVersion: v1
kind: Service
metadata:
  name: pinfold-operator
  namespace: {{ quote .Release.Namespace }}
  labels: {{- include "pinfold.selector" . | nindent 4 }}
spec:
  selector: {{- include "pinfold.selector" . | nindent 4 }}
  ports:
    - {name: https, port: 9443, targetPort: https}
    - {name: metrics, port: 8080, targetPort: metrics}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: pinfold-operator
  namespace: {{ quote .Release.Namespace }}
  labels: {{- include "pinfold.selector" . | nindent 4 }}
spec:
  replicas: {{ .Values.operator.replicas }}
  selector:
    matchLabels: {{- include "pinfold.selector" . | nindent 6 }}
  template:
    metadata:
      labels: {{- include "pinfold.selector" . | nindent 8 }}
      {{- with .Values.operator.podAnnotations }}
      annotations: {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      serviceAccountName: pinfold-operator
      {{- range $field := list "imagePullSecrets" "priorityClassName" "nodeSelector" "tolerations" }}
      {{- with get $.Values.operator $field }}
      {{ $field }}: {{ toJson . }}
      {{- end }}
      {{- end }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{- include "pinfold.selector" . | nindent 14 }}
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: operator
          image: {{ include "pinfold.image" (list .Values.operator.image .Chart) | quote }}
          imagePullPolicy: {{ .Values.operator.image.pullPolicy }}
          args:
            - --namespace={{ .Release.Namespace }}
            - --pod-ip=$(POD_IP)
            - --log-level={{ .Values.operator.logLevel }}
            - --port={{ .Values.operator.port | default 9443 }}
            - --service-port=9443
            - --shutdown-delay=5s
            {{- if include "pinfold.suppliedCertificate" . }}
            - --supplied-certificate
            {{- end }}
            {{- with .Values.watchNamespaces }}
            - --watch-namespaces={{ join "," . }}
            {{- end }}
            - >-
              --injection={"sidecar": {{ include "pinfold.injected" (list .Values.sidecar .Chart) }},
              "envoy": {{ include "pinfold.injected" (list .Values.envoy .Chart) }}, "anyUser": {{ .Values.anyUser | default false }}}
          env:
            - name: POD_IP
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
          ports:
            - {name: https, containerPort: {{ .Values.operator.port | default 9443 }}}
            - {name: metrics, containerPort: 8080}
            - {name: health, containerPort: 8081}
          readinessProbe:
            httpGet: {path: /readyz, port: health}
            periodSeconds: 2
          livenessProbe:
            httpGet: {path: /healthz, port: health}
            timeoutSeconds: 5
          resources: {{- toYaml .Values.operator.resources | nindent 12 }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
{{- if gt (int .Values.operator.replicas) 1 }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: pinfold-operator
  namespace: {{ quote .Release.Namespace }}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {{- include "pinfold.selector" . | nindent 6 }}
{{- end }}
