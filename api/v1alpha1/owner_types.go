package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// IssuerID names what signed a user in: an issuer, by its prefix and its name together, or one password of an Account.
//
// +kubebuilder:validation:MaxLength=2048
type IssuerID string

// OwnerClaims are what an issuer said of the owner of a token or Share. Each name has the issuer's prefix.
type OwnerClaims struct {
	// Email is the owner's verified address. Left out, they have none.
	// +optional
	Email Identifier `json:"email,omitempty"`

	// Groups are all of the owner's. Left out, they have none.
	// +optional
	// +listType=atomic
	// +kubebuilder:validation:MaxItems=16384
	Groups []Identifier `json:"groups,omitempty"`

	// Roles are those that the issuer gave. Left out, the owner has only those of Permits.
	// +optional
	// +listType=atomic
	// +kubebuilder:validation:MaxItems=16384
	Roles []Identifier `json:"roles,omitempty"`

	// Workspace is the owner's. Left out, they have none.
	// +optional
	Workspace Identifier `json:"workspace,omitempty"`

	// Unknown names the claims that could not be read. While custom Rego reads one of them, the token or Share does not
	// work. Left out, all were read.
	// +optional
	// +listType=atomic
	// +kubebuilder:validation:MaxItems=4
	// +kubebuilder:validation:items:Enum=email;groups;roles;workspace
	Unknown []string `json:"unknown,omitempty"`

	// StatedAt is when the issuer said this. An older JWT does not replace it. Left out, any JWT does.
	// +optional
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:MaxLength=40
	// +kubebuilder:validation:Pattern=`^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]([01]\d|2[0-3]):[0-5]\d)$`
	StatedAt *metav1.Time `json:"statedAt,omitempty"`
}
