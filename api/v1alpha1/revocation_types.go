package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// Revocation signs a user out everywhere. A user's Revocations combine by the latest cut-off.
//
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:resource:categories=pinfold,shortName=pfrevocation
// +kubebuilder:printcolumn:name="User",type=string,JSONPath=`.spec.user`
// +kubebuilder:printcolumn:name="Issued Before",type=string,JSONPath=`.spec.issuedBefore`
// +kubebuilder:printcolumn:name="Disabled",type=boolean,JSONPath=`.spec.disabled`
// +kubebuilder:printcolumn:name="Reason",type=string,JSONPath=`.spec.reason`
// +kubebuilder:printcolumn:name="Ready",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name="Message",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].message`,priority=1
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
type Revocation struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	Spec RevocationSpec `json:"spec"`
	// +optional
	// +kubebuilder:default={"observedGeneration":-1}
	Status Status `json:"status,omitzero"`
}

// RevocationList is a list of Revocation objects.
//
// +kubebuilder:object:root=true
type RevocationList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`

	Items []Revocation `json:"items"`
}

// RevocationSpec describes a Revocation.
//
// +kubebuilder:validation:XValidation:rule="has(self.issuedBefore) || (has(self.disabled) && self.disabled) || (has(self.pauseAPITokens) && self.pauseAPITokens)",message="set issuedBefore to the cut-off, or disabled to true"
// +kubebuilder:validation:XValidation:rule="!has(oldSelf.issuedBefore) || (has(self.issuedBefore) && self.issuedBefore >= oldSelf.issuedBefore)",message="can only rise: delete the Revocation to take it back",fieldPath=".issuedBefore"
type RevocationSpec struct {
	// User is the user's ID, with its issuer's prefix. It is immutable.
	// +kubebuilder:validation:XValidation:rule="self == oldSelf",message="is immutable: create a new Revocation instead"
	User Identifier `json:"user"`

	// IssuedBefore is the cut-off: JWTs, sessions, tickets and S3 credentials issued until the end
	// of this second are dead. It can only rise. It may be left out only with disabled or pauseAPITokens.
	// +optional
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:MaxLength=40
	// +kubebuilder:validation:Pattern=`^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]([01]\d|2[0-3]):[0-5]\d)$`
	IssuedBefore *metav1.Time `json:"issuedBefore,omitempty"`

	// IncludeAPITokens applies the cut-off to the user's API tokens too. Left out, they keep working.
	// +optional
	IncludeAPITokens bool `json:"includeAPITokens,omitempty"`

	// Disabled refuses every credential of the user, old or new, while this object exists.
	// +optional
	Disabled bool `json:"disabled,omitempty"`

	// PauseAPITokens refuses the user's API tokens while this object exists.
	// +optional
	PauseAPITokens bool `json:"pauseAPITokens,omitempty"`

	// Gates are the Gates at which disabled and pauseAPITokens hold. Left out, they hold at all. A cut-off always does.
	// +optional
	// +listType=set
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=64
	// ---
	// It is a pointer so that the spec can be compared.
	Gates *[]ObjectName `json:"gates,omitempty"`

	// Reason is a note for people. No caller sees it.
	// +optional
	// +kubebuilder:validation:MaxLength=1024
	Reason string `json:"reason,omitempty"`
}
