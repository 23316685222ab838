// Package v1alpha1 holds the kinds of the pinfold.dev API group.
//
// Every kind is namespaced. A namespace is one population of users: its objects apply to every
// Gate in it, unless a FileBucket or APIToken narrows that with its gates field.
//
// +kubebuilder:object:generate=true
// +groupName=pinfold.dev
package v1alpha1
