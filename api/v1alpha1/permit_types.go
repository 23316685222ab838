package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// Permit gives subjects a role, for a time.
//
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:resource:categories=pinfold,shortName=pfpermit
// +kubebuilder:printcolumn:name="Role",type=string,JSONPath=`.spec.role`
// +kubebuilder:printcolumn:name="Expires",type=string,JSONPath=`.spec.expiresAt`
// +kubebuilder:printcolumn:name="Subjects",type=string,JSONPath=`.spec.subjects`,priority=1
// +kubebuilder:printcolumn:name="Ready",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name="Message",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].message`,priority=1
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
type Permit struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	Spec PermitSpec `json:"spec"`
	// +optional
	// +kubebuilder:default={"observedGeneration":-1}
	Status Status `json:"status,omitzero"`
}

// PermitList is a list of Permit objects.
//
// +kubebuilder:object:root=true
type PermitList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`

	Items []Permit `json:"items"`
}

// PermitSpec describes a Permit.
type PermitSpec struct {
	// Subjects are who holds the role.
	// +listType=atomic
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=1024
	Subjects []Subject `json:"subjects"`

	// Role is the role's name. admin may delete wherever it may write. keeper counts only for the
	// user system:daemon.
	Role Identifier `json:"role"`

	// ExpiresAt is when the Permit ends. Left out, it does not.
	// +optional
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:MaxLength=40
	// +kubebuilder:validation:Pattern=`^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]([01]\d|2[0-3]):[0-5]\d)$`
	ExpiresAt *metav1.Time `json:"expiresAt,omitempty"`

	// Gates are the Gates at which the Permit counts. Left out, it counts at all.
	// +optional
	// +listType=set
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=64
	Gates []ObjectName `json:"gates,omitempty"`
}
