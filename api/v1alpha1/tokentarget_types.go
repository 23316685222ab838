package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// TokenTarget is a thing that an agency token may act on.
//
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:resource:categories=pinfold,shortName=pftarget
// +kubebuilder:printcolumn:name="Type",type=string,JSONPath=`.spec.type`
// +kubebuilder:printcolumn:name="ID",type=string,JSONPath=`.spec.id`
// +kubebuilder:printcolumn:name="Workspace",type=string,JSONPath=`.spec.workspace`
// +kubebuilder:printcolumn:name="Ready",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name="Message",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].message`,priority=1
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
type TokenTarget struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	Spec TokenTargetSpec `json:"spec"`
	// +optional
	// +kubebuilder:default={"observedGeneration":-1}
	Status Status `json:"status,omitzero"`
}

// TokenTargetList is a list of TokenTarget objects.
//
// +kubebuilder:object:root=true
type TokenTargetList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`

	Items []TokenTarget `json:"items"`
}

// TokenTargetSpec describes a TokenTarget.
type TokenTargetSpec struct {
	// Type is the kind of thing, as a route's targets name it.
	Type Identifier `json:"type"`

	// ID is the thing's ID, as requests name it.
	ID Identifier `json:"id"`

	// Workspace is where the thing belongs. Only tokens of that workspace act on it. Left out, only
	// tokens that have no workspace do.
	// +optional
	Workspace Identifier `json:"workspace,omitempty"`
}
