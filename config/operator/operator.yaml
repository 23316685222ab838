---
# Source: pinfold/templates/account.yaml
apiVersion: v1
kind: ServiceAccount
metadata:
  name: pinfold-operator
  namespace: "pinfold-system"


---
# Source: pinfold/templates/account.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: pinfold-operator-cluster
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: pinfold-operator-cluster}
subjects:
  - {kind: ServiceAccount, name: pinfold-operator, namespace: "pinfold-system"}


---
# Source: pinfold/templates/account.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: pinfold-operator
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: pinfold-operator}
subjects:
  - {kind: ServiceAccount, name: pinfold-operator, namespace: "pinfold-system"}


---
# Source: pinfold/templates/account.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: pinfold-operator-home
  namespace: "pinfold-system"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: pinfold-operator-home}
subjects:
  - {kind: ServiceAccount, name: pinfold-operator, namespace: "pinfold-system"}


---
# Source: pinfold/templates/operator.yaml
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: pinfold-operator
  namespace: "pinfold-system"
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: pinfold
      app.kubernetes.io/component: operator


---
# Source: pinfold/templates/operator.yaml
apiVersion: v1
kind: Service
metadata:
  name: pinfold-operator
  namespace: "pinfold-system"
  labels:
    app.kubernetes.io/name: pinfold
    app.kubernetes.io/component: operator
spec:
  selector:
    app.kubernetes.io/name: pinfold
    app.kubernetes.io/component: operator
  ports:
    - {name: https, port: 9443, targetPort: https}
    - {name: metrics, port: 8080, targetPort: metrics}


---
# Source: pinfold/templates/operator.yaml
apiVersion: apps/v1
kind: Deployment
metadata:
  name: pinfold-operator
  namespace: "pinfold-system"
  labels:
    app.kubernetes.io/name: pinfold
    app.kubernetes.io/component: operator
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: pinfold
      app.kubernetes.io/component: operator
  template:
    metadata:
      labels:
        app.kubernetes.io/name: pinfold
        app.kubernetes.io/component: operator
    spec:
      serviceAccountName: pinfold-operator
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: pinfold
              app.kubernetes.io/component: operator
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: operator
          image: "localhost/pinfold-operator:dev"
          imagePullPolicy: IfNotPresent
          args:
            - --namespace=pinfold-system
            - --pod-ip=$(POD_IP)
            - --log-level=info
            - --port=9443
            - --service-port=9443
            - --shutdown-delay=5s
            - >-
              --injection={"sidecar": {"env":[{"name":"GOMEMLIMIT","value":"256MiB"},{"name":"GOGC","value":"70"}],"image":"localhost/pinfold-sidecar:dev","pullPolicy":"IfNotPresent","resources":{"requests":{"cpu":"100m","memory":"160Mi"}}},
              "envoy": {"env":[],"image":"envoyproxy/envoy:distroless-v1.40.2","pullPolicy":"IfNotPresent","resources":{"requests":{"cpu":"50m","memory":"64Mi"}}}, "anyUser": false}
          env:
            - name: POD_IP
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
          ports:
            - {name: https, containerPort: 9443}
            - {name: metrics, containerPort: 8080}
            - {name: health, containerPort: 8081}
          readinessProbe:
            httpGet: {path: /readyz, port: health}
            periodSeconds: 2
          livenessProbe:
            httpGet: {path: /healthz, port: health}
            timeoutSeconds: 5
          resources:
            requests:
              cpu: 100m
              memory: 128Mi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}


---
# Source: pinfold/templates/webhooks.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  name: pinfold
webhooks:
  - name: stamp.pinfold.dev
    admissionReviewVersions: [v1]
    sideEffects: None
    failurePolicy: Fail
    timeoutSeconds: 10
    clientConfig:
      service: {name: pinfold-operator, namespace: "pinfold-system", port: 9443, path: /stamp}
    rules:
      - apiGroups: [pinfold.dev]
        apiVersions: [v1alpha1]
        operations: [CREATE, UPDATE]
        resources: [gates, filebuckets, pathgrants, apitokens, tokentargets, permits, revocations, accounts, invites, shares]
    matchConditions:
      - name: not-the-operator
        expression: request.userInfo.username != "system:serviceaccount:pinfold-system:pinfold-operator"
    reinvocationPolicy: IfNeeded
  # This one is never asked again. It replaces containers that a pod brings under Pinfold's names, so the
  # next can keep what other webhooks do to those that it finds.
  - name: replace.pinfold.dev
    admissionReviewVersions: [v1]
    sideEffects: None
    failurePolicy: Fail
    timeoutSeconds: 10
    clientConfig:
      service: {name: pinfold-operator, namespace: "pinfold-system", port: 9443, path: /replace}
    rules:
      - {apiGroups: [""], apiVersions: [v1], operations: [CREATE], resources: [pods]}
    objectSelector:
      matchExpressions: [{key: pinfold.dev/gate, operator: Exists}]
    namespaceSelector:
      matchExpressions: [{key: kubernetes.io/metadata.name, operator: NotIn, values: ["pinfold-system"]}]
    matchConditions:
      - name: brings-our-containers
        expression: has(object.spec.initContainers) && object.spec.initContainers.exists(c, c.name in ["pinfold-sidecar", "pinfold-envoy"])
  - name: inject.pinfold.dev
    admissionReviewVersions: [v1]
    sideEffects: None
    failurePolicy: Fail
    timeoutSeconds: 10
    clientConfig:
      service: {name: pinfold-operator, namespace: "pinfold-system", port: 9443, path: /inject}
    reinvocationPolicy: IfNeeded
    rules:
      - {apiGroups: [""], apiVersions: [v1], operations: [CREATE], resources: [pods]}
    objectSelector:
      matchExpressions: [{key: pinfold.dev/gate, operator: Exists}]
    namespaceSelector:
      matchExpressions: [{key: kubernetes.io/metadata.name, operator: NotIn, values: ["pinfold-system"]}]


---
# Source: pinfold/templates/webhooks.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingWebhookConfiguration
metadata:
  name: pinfold
webhooks:
  - name: validate.pinfold.dev
    admissionReviewVersions: [v1]
    sideEffects: None
    failurePolicy: Fail
    timeoutSeconds: 10
    clientConfig:
      service: {name: pinfold-operator, namespace: "pinfold-system", port: 9443, path: /validate}
    rules:
      - apiGroups: [pinfold.dev]
        apiVersions: [v1alpha1]
        operations: [CREATE, UPDATE]
        resources: [gates, filebuckets, pathgrants, apitokens, tokentargets, permits, revocations, accounts, invites, shares]
    matchConditions:
      - name: not-the-operator
        expression: request.userInfo.username != "system:serviceaccount:pinfold-system:pinfold-operator"
  # This one only records who deletes. Taking access away must work while the operator is down.
  - name: deletions.pinfold.dev
    admissionReviewVersions: [v1]
    sideEffects: NoneOnDryRun
    failurePolicy: Ignore
    timeoutSeconds: 2
    clientConfig:
      service: {name: pinfold-operator, namespace: "pinfold-system", port: 9443, path: /deletions}
    rules:
      - apiGroups: [pinfold.dev]
        apiVersions: [v1alpha1]
        operations: [DELETE]
        resources: [gates, filebuckets, pathgrants, apitokens, tokentargets, permits, revocations, accounts, invites, shares]
    matchConditions:
      - name: not-the-operator
        expression: request.userInfo.username != "system:serviceaccount:pinfold-system:pinfold-operator"


---
# Source: pinfold/templates/guard.yaml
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
    - expression: request.namespace != "pinfold-system"
      message: "no pod is injected in the namespace of Pinfold's operator: run the app in another"
    - expression: has(object.spec.initContainers) && object.spec.initContainers.exists(c, c.name == "pinfold-sidecar")
      message: "this pod has the label pinfold.dev/gate, and nothing injected its sidecar: install Pinfold, or remove the label to run it unprotected"


---
# Source: pinfold/templates/guard.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: pinfold-sidecar-required
  annotations: {helm.sh/resource-policy: keep}
spec:
  policyName: pinfold-sidecar-required
  validationActions: [Deny]

