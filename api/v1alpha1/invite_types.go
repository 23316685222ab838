package v1alpha1

import (
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// Invite lets someone make an Account. Every field that it has must match. One with replacesPassword is a password reset.
//
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:resource:categories=pinfold,shortName=pfinvite
// +kubebuilder:printcolumn:name="Prefix",type=string,JSONPath=`.spec.prefix`
// +kubebuilder:printcolumn:name="Username",type=string,JSONPath=`.spec.username`
// +kubebuilder:printcolumn:name="Email",type=string,JSONPath=`.spec.email`
// +kubebuilder:printcolumn:name="Claimed By",type=string,JSONPath=`.spec.claimedBy`
// +kubebuilder:printcolumn:name="Expires",type=string,JSONPath=`.spec.expiresAt`
// +kubebuilder:printcolumn:name="Ready",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name="Message",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].message`,priority=1
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
type Invite struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	Spec InviteSpec `json:"spec"`
	// +optional
	// +kubebuilder:default={"observedGeneration":-1}
	Status Status `json:"status,omitzero"`
}

// InviteList is a list of Invite objects.
//
// +kubebuilder:object:root=true
type InviteList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`

	Items []Invite `json:"items"`
}

// InviteSpec describes an Invite.
//
// +kubebuilder:validation:XValidation:rule="!has(self.groups) || size(self.groups) == 0 || has(self.codeHash)",message="needs a codeHash beside it, or anyone could join them",fieldPath=".groups"
type InviteSpec struct {
	// Prefix is that of the accounts. Left out, it is the empty prefix.
	// +optional
	Prefix Prefix `json:"prefix,omitempty"`

	// Username is the only one that may be taken. Left out, the person chooses.
	// +optional
	Username Username `json:"username,omitempty"`

	// Email is the only one that may be given. With a codeHash it counts as verified. Left out, the person chooses.
	// +optional
	Email Email `json:"email,omitempty"`

	// Groups are given to the Account. Left out, it has none.
	// +optional
	// +listType=set
	// +kubebuilder:validation:MaxItems=64
	Groups []Identifier `json:"groups,omitempty"`

	// CodeHash is the hash of the code that the person must know. Left out, none is needed.
	// +optional
	CodeHash SecretHash `json:"codeHash,omitempty"`

	// ExpiresAt is when the Invite ends. Left out, that is seven days after its creationTimestamp, unless it is reusable.
	// +optional
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:MaxLength=40
	// +kubebuilder:validation:Pattern=`^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]([01]\d|2[0-3]):[0-5]\d)$`
	ExpiresAt *metav1.Time `json:"expiresAt,omitempty"`

	// Reusable lets any number of people claim the Invite. Left out, one may.
	// +optional
	Reusable bool `json:"reusable,omitempty"`

	// ReplacesPassword makes this a password reset for the Account with the username, and identifies the password that it
	// may replace. Pinfold sets it, and one that is written by hand opens nothing. Left out, the Invite is for signing up.
	// +optional
	// +kubebuilder:validation:MaxLength=64
	ReplacesPassword string `json:"replacesPassword,omitempty"`

	// MakerIssuer is what had signed in the administrator who made this on the web. The Invite ends for good when that
	// issuer leaves the Gate, or that password changes. Left out, an Invite that was not made on the web rests on nobody.
	// +optional
	MakerIssuer *IssuerID `json:"makerIssuer,omitempty"`

	// MakerClaims are that administrator's at their last sign-in. The Invite ends for good when neither they nor a Permit
	// give the role admin. Left out, a provider's user counts as an administrator until they sign in.
	// +optional
	MakerClaims *OwnerClaims `json:"makerClaims,omitempty"`

	// ClaimedBy is the username that took the Invite. Pinfold sets it, and clearing it does not renew the Invite.
	// +optional
	ClaimedBy Username `json:"claimedBy,omitempty"`
}

// SecretHash is sha256:HEX of a secret.
//
// +kubebuilder:validation:MaxLength=71
// +kubebuilder:validation:Pattern=`^sha256:[0-9A-Fa-f]{64}$`
type SecretHash string

// InviteLifetime is how long an Invite lasts unless it says otherwise.
const InviteLifetime = 7 * 24 * time.Hour

// Expiry returns when the Invite ends, or nil for never.
func (in *Invite) Expiry() *metav1.Time {
	if in.Spec.ExpiresAt != nil || in.Spec.Reusable || in.CreationTimestamp.IsZero() {
		return in.Spec.ExpiresAt
	}
	return new(metav1.NewTime(in.CreationTimestamp.Add(InviteLifetime)))
}
