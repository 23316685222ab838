# Roles to bind to people, in each namespace, with a RoleBinding. Only pinfold-admin reads Accounts, which hold
# the hashes of passwords.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: pinfold-viewer
  labels: {rbac.authorization.k8s.io/aggregate-to-view: "true"}
rules:
  - apiGroups: [pinfold.dev]
    resources: [gates, filebuckets, pathgrants, apitokens, tokentargets, permits, revocations, invites, shares]
    verbs: [get, list, watch]
---
# Writes every kind. A namespace's admins have it, and so may bind the others.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: pinfold-admin
  labels: {rbac.authorization.k8s.io/aggregate-to-admin: "true"}
rules:
  - apiGroups: [pinfold.dev]
    resources: [gates, filebuckets, pathgrants, apitokens, tokentargets, permits, revocations, accounts, invites, shares]
    verbs: [get, list, watch, create, update, patch, delete, deletecollection]
  # pinfold account create looks there for names that were used before.
  - apiGroups: [""]
    resources: [configmaps]
    resourceNames: [pinfold-accounts]
    verbs: [get]
---
# Gives and takes access. It cannot change how a workload is protected, or undo a sign-out.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: pinfold-granter
rules:
  - apiGroups: [pinfold.dev]
    resources: [gates, filebuckets, pathgrants, apitokens, tokentargets, permits, revocations, invites, shares]
    verbs: [get, list, watch]
  - apiGroups: [pinfold.dev]
    resources: [pathgrants, apitokens, tokentargets, permits, invites, shares]
    verbs: [create, update, patch, delete]
---
# Only takes access away, so it suits a help desk or an alert.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: pinfold-revoker
rules:
  - apiGroups: [pinfold.dev]
    resources: [revocations]
    verbs: [get, list, watch, create]
