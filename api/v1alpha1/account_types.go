package v1alpha1

import (
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// Account is a user who signs in with a password. Viewers may not read Accounts, so `kubectl get pinfold` leaves
// them out.
//
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:resource:shortName=pfaccount
// +kubebuilder:printcolumn:name="Prefix",type=string,JSONPath=`.spec.prefix`
// +kubebuilder:printcolumn:name="Username",type=string,JSONPath=`.spec.username`
// +kubebuilder:printcolumn:name="Email",type=string,JSONPath=`.spec.email`
// +kubebuilder:printcolumn:name="Groups",type=string,JSONPath=`.spec.groups`
// +kubebuilder:printcolumn:name="Ready",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name="Message",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].message`,priority=1
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
type Account struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	Spec AccountSpec `json:"spec"`
	// +optional
	// +kubebuilder:default={"observedGeneration":-1}
	Status Status `json:"status,omitzero"`
}

// AccountList is a list of Account objects.
//
// +kubebuilder:object:root=true
type AccountList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`

	Items []Account `json:"items"`
}

// AccountSpec describes an Account.
type AccountSpec struct {
	// Prefix is that of the Gates whose accounts this is one of. Left out, it is the empty prefix.
	// +optional
	Prefix Prefix `json:"prefix,omitempty"`

	// Username gives the user's ID: the prefix, and then this in lower case.
	Username Username `json:"username"`

	// Email can stand for the username at a login, and counts for email subjects. Left out, there is none.
	// +optional
	Email Email `json:"email,omitempty"`

	// EmailUnverified marks an email that its user wrote, which counts for no subject.
	// +optional
	EmailUnverified bool `json:"emailUnverified,omitempty"`

	// PasswordHash is an Argon2id PHC string. Changing it ends the user's sessions.
	// +kubebuilder:validation:MinLength=1
	// +kubebuilder:validation:MaxLength=512
	PasswordHash string `json:"passwordHash"`

	// PasswordChangedAt ends the API tokens and Shares that were issued until then. Left out, it ends none.
	// +optional
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:MaxLength=40
	// +kubebuilder:validation:Pattern=`^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]([01]\d|2[0-3]):[0-5]\d)$`
	PasswordChangedAt *metav1.Time `json:"passwordChangedAt,omitempty"`

	// Groups are the user's, without the prefix. Left out, there are none.
	// +optional
	// +listType=set
	// +kubebuilder:validation:MaxItems=64
	Groups []Identifier `json:"groups,omitempty"`

	// MustChangePassword refuses the user, their tokens and their Shares until they have changed it.
	// +optional
	MustChangePassword bool `json:"mustChangePassword,omitempty"`
}

// Prefix goes before each ID, email and group of some accounts, and ends in a colon.
//
// +kubebuilder:validation:MaxLength=64
// +kubebuilder:validation:Pattern=`^([A-Za-z0-9][A-Za-z0-9._:-]*:)?$`
type Prefix string

// Username is 3 to 39 letters, digits, dashes and underscores. It begins with a letter, and ends with one or a digit.
//
// +kubebuilder:validation:MaxLength=39
// +kubebuilder:validation:Pattern=`^[A-Za-z][A-Za-z0-9_-]{1,37}[A-Za-z0-9]$`
type Username string

// Email is an address, in any letter case.
//
// +kubebuilder:validation:MaxLength=254
// +kubebuilder:validation:Pattern=`^[^@\s]+@[^@\s]+$`
type Email string

// Accounts makes Pinfold the issuer of users who sign in with a password.
type Accounts struct {
	// SignUp is Invite, Open or Closed. Left out, it is Invite.
	// +optional
	SignUp SignUp `json:"signUp,omitempty"`

	// Prefix selects the Accounts and Invites, and belongs to no issuer. Gates with the same one share them.
	// Left out, it is the empty prefix.
	// +optional
	Prefix Prefix `json:"prefix,omitempty"`

	// Limits replace the built-in limits on failed logins.
	// +optional
	Limits LoginLimits `json:"limits,omitzero"`
}

// SignUp says who may make an account.
//
// +kubebuilder:validation:Enum=Invite;Open;Closed
type SignUp string

// The sign-up choices.
const (
	SignUpInvite SignUp = "Invite"
	SignUpOpen   SignUp = "Open"
	SignUpClosed SignUp = "Closed"
)

// LoginLimits bound the guessing of passwords.
type LoginLimits struct {
	// Address counts by the client's address. Left out, it is 5 failures in 15m.
	// +optional
	Address *FailureLimit `json:"address,omitempty"`

	// Account counts by the account, or by a name that none has. Left out, it is 10 failures in 30m.
	// +optional
	Account *FailureLimit `json:"account,omitempty"`
}

// FailureLimit is an exact sliding window of failures.
type FailureLimit struct {
	// Failures is how many a window holds. Left out, it is the built-in number.
	// +optional
	// +kubebuilder:validation:Minimum=1
	// +kubebuilder:validation:Maximum=1000000
	Failures int32 `json:"failures,omitempty"`

	// Per is the window's length. Left out, it is the built-in one.
	// +optional
	Per Duration `json:"per,omitempty"`
}

// UserID returns the ID that objects name the user by.
func (s *AccountSpec) UserID() string {
	return string(s.Prefix) + strings.ToLower(string(s.Username))
}
