package kubemeta

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"

	"pinfold.dev/pinfold/api/v1alpha1"
)

// lastApplied is the annotation in which a client-side apply keeps its manifest.
const lastApplied = "kubectl.kubernetes.io/last-applied-configuration"

// syncers are the field managers of GitOps tools. They rewrite their manifests whether they use apply or update.
var syncers = []string{"argocd-controller", "argocd-application-controller", "kustomize-controller", "helm-controller", "helm"}

// Applier names a field manager that keeps a manifest of an object, and restores the manifest's values at its next apply.
type Applier string

// IsController reports whether the applier applies again automatically. A person with kubectl may never apply again.
func (a Applier) IsController() bool {
	return a != "" && !strings.HasPrefix(string(a), "kubectl")
}

// ApplierOf returns the applier that would undo a change to the field at path, or "". The object must come from the API server, because
// caches drop managedFields.
func ApplierOf(object metav1.Object, path ...string) Applier {
	var appliers []Applier
	for _, entry := range managersOf(object, path...) {
		if entry.Operation == metav1.ManagedFieldsOperationApply || slices.Contains(syncers, entry.Manager) {
			appliers = append(appliers, Applier(entry.Manager))
		}
	}
	if hasField([]byte(object.GetAnnotations()[lastApplied]), path) {
		for _, entry := range managersOf(object, "metadata", "annotations", lastApplied) {
			appliers = append(appliers, Applier(entry.Manager))
		}
		appliers = append(appliers, "kubectl")
	}
	if i := slices.IndexFunc(appliers, Applier.IsController); i >= 0 {
		return appliers[i]
	}
	return cmp.Or(appliers...)
}

// ApplierOfAccount returns the applier that would undo a change to any of the given fields of an Account's spec, or "".
func ApplierOfAccount(account *v1alpha1.Account, fields ...string) Applier {
	// After a patch, the applier no longer manages passwordHash until its next apply. But an applier that is the only manager of username
	// created the Account, so its manifest must contain a hash.
	if slices.Contains(fields, "passwordHash") && len(managersOf(account, "spec", "username")) == 1 {
		fields = append(slices.Clip(fields), "username")
	}
	for _, field := range fields {
		if applier := ApplierOf(account, "spec", field); applier != "" {
			return applier
		}
	}
	return ""
}

func managersOf(object metav1.Object, path ...string) (managers []metav1.ManagedFieldsEntry) {
	keys := make([]string, len(path))
	for i, name := range path {
		keys[i] = "f:" + name
	}
	for _, entry := range object.GetManagedFields() {
		if entry.FieldsV1 == nil {
			continue
		}
		if fields, err := entry.FieldsV1.MarshalJSON(); err == nil && hasField(fields, keys) {
			managers = append(managers, entry)
		}
	}
	return managers
}

func hasField(document []byte, path []string) bool {
	var content unstructured.Unstructured
	if err := json.Unmarshal(document, &content.Object); err != nil {
		return false
	}
	_, found, _ := unstructured.NestedFieldNoCopy(content.Object, path...)
	return found
}
