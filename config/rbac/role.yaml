---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: pinfold-operator
rules:
- apiGroups:
  - ""
  resources:
  - configmaps
  verbs:
  - create
- apiGroups:
  - ""
  resourceNames:
  - pinfold-accounts
  resources:
  - configmaps
  verbs:
  - get
  - update
- apiGroups:
  - ""
  resources:
  - pods
  - services
  verbs:
  - list
  - watch
- apiGroups:
  - ""
  resources:
  - secrets
  verbs:
  - create
  - delete
  - list
  - watch
- apiGroups:
  - discovery.k8s.io
  resources:
  - endpointslices
  verbs:
  - list
  - watch
- apiGroups:
  - events.k8s.io
  resources:
  - events
  verbs:
  - create
  - patch
- apiGroups:
  - networking.k8s.io
  resources:
  - networkpolicies
  verbs:
  - create
  - delete
  - get
  - list
  - update
  - watch
- apiGroups:
  - pinfold.dev
  resources:
  - accounts
  verbs:
  - create
  - get
  - list
  - update
  - watch
- apiGroups:
  - pinfold.dev
  resources:
  - accounts/status
  - apitokens/status
  - filebuckets/status
  - gates/status
  - invites/status
  - pathgrants/status
  - permits/status
  - revocations/status
  - shares/status
  - tokentargets/status
  verbs:
  - patch
- apiGroups:
  - pinfold.dev
  resources:
  - apitokens
  - invites
  - pathgrants
  - permits
  - revocations
  - shares
  verbs:
  - create
  - delete
  - get
  - list
  - update
  - watch
- apiGroups:
  - pinfold.dev
  resources:
  - filebuckets
  - gates
  - tokentargets
  verbs:
  - get
  - list
  - watch
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: pinfold-operator-cluster
rules:
- apiGroups:
  - admissionregistration.k8s.io
  resourceNames:
  - pinfold
  resources:
  - mutatingwebhookconfigurations
  - validatingwebhookconfigurations
  verbs:
  - get
  - update
- apiGroups:
  - authentication.k8s.io
  resources:
  - tokenreviews
  verbs:
  - create
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: pinfold-operator-home
  namespace: pinfold-system
rules:
- apiGroups:
  - ""
  resources:
  - secrets
  verbs:
  - create
- apiGroups:
  - ""
  resourceNames:
  - pinfold-certificate
  resources:
  - secrets
  verbs:
  - get
  - update
- apiGroups:
  - coordination.k8s.io
  resources:
  - leases
  verbs:
  - create
- apiGroups:
  - coordination.k8s.io
  resourceNames:
  - pinfold-operator
  resources:
  - leases
  verbs:
  - get
  - update
