package v1alpha1

import (
	"slices"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// APIToken is a machine credential. The object holds only the token's hash.
//
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:resource:categories=pinfold,shortName=pftoken
// +kubebuilder:printcolumn:name="Prefix",type=string,JSONPath=`.spec.displayPrefix`
// +kubebuilder:printcolumn:name="Owner",type=string,JSONPath=`.spec.owner`
// +kubebuilder:printcolumn:name="Scope",type=string,JSONPath=`.spec.scope`
// +kubebuilder:printcolumn:name="Workspace",type=string,JSONPath=`.spec.workspace`
// +kubebuilder:printcolumn:name="Revoked",type=boolean,JSONPath=`.spec.revoked`
// +kubebuilder:printcolumn:name="Expires",type=string,JSONPath=`.spec.expiresAt`,priority=1
// +kubebuilder:printcolumn:name="Last Used",type=date,JSONPath=`.status.lastUsed`
// +kubebuilder:printcolumn:name="Ready",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name="Message",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].message`,priority=1
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
type APIToken struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	Spec APITokenSpec `json:"spec"`
	// +optional
	// +kubebuilder:default={"observedGeneration":-1}
	Status APITokenStatus `json:"status,omitzero"`
}

// APITokenList is a list of APIToken objects.
//
// +kubebuilder:object:root=true
type APITokenList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`

	Items []APIToken `json:"items"`
}

// APITokenSpec describes an APIToken.
//
// +kubebuilder:validation:XValidation:rule="has(self.issuedAt) == has(oldSelf.issuedAt) && (!has(self.issuedAt) || self.issuedAt == oldSelf.issuedAt)",message="is immutable: create a new APIToken instead",fieldPath=".issuedAt"
// +kubebuilder:validation:XValidation:rule="!has(oldSelf.revoked) || !oldSelf.revoked || (has(self.revoked) && self.revoked)",message="cannot be unset: create a new APIToken instead",fieldPath=".revoked"
// +kubebuilder:validation:XValidation:rule="!has(self.targets) || size(self.targets) == 0 || self.scope == 'agency'",message="only a token with scope agency has targets",fieldPath=".targets"
type APITokenSpec struct {
	// Hash is sha256:HEX or blake3:HEX of the whole token. It is immutable.
	// +kubebuilder:validation:MaxLength=71
	// +kubebuilder:validation:XValidation:rule="self.matches('^(sha256|blake3):[0-9A-Fa-f]{64}$')",message="must be sha256:HEX or blake3:HEX of the token, never the token itself"
	// +kubebuilder:validation:XValidation:rule="self == oldSelf",message="is immutable: create a new APIToken instead"
	Hash string `json:"hash"`

	// Owner is the user whose grants the token acts with. It is immutable.
	// +kubebuilder:validation:XValidation:rule="self == oldSelf",message="is immutable: create a new APIToken instead"
	Owner Identifier `json:"owner"`

	// IssuedAt is when the token was made. It is immutable. Left out, the token is older than any
	// Revocation's cut-off.
	// +optional
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:MaxLength=40
	// +kubebuilder:validation:Pattern=`^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]([01]\d|2[0-3]):[0-5]\d)$`
	IssuedAt *metav1.Time `json:"issuedAt,omitempty"`

	// DisplayName is what the token's owner calls it.
	// +optional
	// +kubebuilder:validation:MaxLength=100
	DisplayName string `json:"displayName,omitempty"`

	// DisplayPrefix is the token's first few characters, for people to tell tokens apart.
	// +optional
	// +kubebuilder:validation:MaxLength=16
	DisplayPrefix string `json:"displayPrefix,omitempty"`

	// Workspace is the only workspace that the token acts in. Left out, the token reaches only
	// buckets and targets that have none.
	// +optional
	Workspace Identifier `json:"workspace,omitempty"`

	// Scope is a rung of the ladder read < write < full, or agency, which is off the ladder.
	Scope TokenScope `json:"scope"`

	// Targets are the names of the TokenTargets that an agency token may act on. Left out, it has none.
	// +optional
	// +listType=set
	// +kubebuilder:validation:MaxItems=1024
	Targets []ObjectName `json:"targets,omitempty"`

	// Files narrow the token to what is both here and in its owner's grants. Left out, it reaches all of those.
	// +optional
	// +listType=atomic
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=16
	// +kubebuilder:validation:XValidation:rule="self.all(f, !has(f.operations) || !('create' in f.operations))",message="only a Share can hold create: remove it"
	Files []Files `json:"files,omitempty"`

	// OwnerIssuer is what had signed the owner in when they made this. The token ends for good when that issuer leaves
	// the Gate, or that password changes. Left out, a token that was not made on the web rests on no sign-in.
	// +optional
	OwnerIssuer *IssuerID `json:"ownerIssuer,omitempty"`

	// OwnerClaims are the owner's at their last sign-in. With them, custom Rego must also allow the owner. Left out,
	// it judges only the caller.
	// +optional
	OwnerClaims *OwnerClaims `json:"ownerClaims,omitempty"`

	// OwnerSubjects are groups and an email by which the owner held grants when this was made. They open
	// PathGrants only. Left out, only the grants of the owner's ID and of system:authenticated count.
	// +optional
	// +listType=atomic
	// +kubebuilder:validation:MaxItems=16384
	OwnerSubjects []Subject `json:"ownerSubjects,omitempty"`

	// OwnerSubjectsExpireAt is when OwnerSubjects stop counting. Each sign-in that has them moves it. Left out, they do not.
	// +optional
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:MaxLength=40
	// +kubebuilder:validation:Pattern=`^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]([01]\d|2[0-3]):[0-5]\d)$`
	OwnerSubjectsExpireAt *metav1.Time `json:"ownerSubjectsExpireAt,omitempty"`

	// Roles are the roles that the token carries while its owner holds them by a Permit. Left out,
	// it carries none.
	// +optional
	// +listType=set
	// +kubebuilder:validation:MaxItems=64
	Roles []Identifier `json:"roles,omitempty"`

	// ExpiresAt is when the token ends. Left out, it does not.
	// +optional
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:MaxLength=40
	// +kubebuilder:validation:Pattern=`^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]([01]\d|2[0-3]):[0-5]\d)$`
	ExpiresAt *metav1.Time `json:"expiresAt,omitempty"`

	// Revoked ends the token for good: it cannot be unset.
	// +optional
	Revoked bool `json:"revoked,omitempty"`

	// Gates are the Gates that know this token. Left out, every Gate in the namespace does.
	// +optional
	// +listType=set
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=64
	Gates []ObjectName `json:"gates,omitempty"`
}

// TokenScope is what an API token may do.
//
// +kubebuilder:validation:Enum=read;write;full;agency
type TokenScope string

// The token scopes.
const (
	ScopeRead   TokenScope = "read"
	ScopeWrite  TokenScope = "write"
	ScopeFull   TokenScope = "full"
	ScopeAgency TokenScope = "agency"
)

// APITokenStatus is what the operator reports of an APIToken.
type APITokenStatus struct {
	Status `json:",inline"`

	// LastUsed is when the token last opened a request, to within a few minutes.
	// +optional
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:MaxLength=40
	// +kubebuilder:validation:Pattern=`^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]([01]\d|2[0-3]):[0-5]\d)$`
	LastUsed *metav1.Time `json:"lastUsed,omitempty"`

	// RetiredBy are the Gates whose maxTokensPerOwner has retired the token. It never works there again.
	// +optional
	// +listType=set
	// +kubebuilder:validation:MaxItems=1024
	RetiredBy []ObjectName `json:"retiredBy,omitempty"`
}

// WithRetirements returns a copy of t whose status.retiredBy has these Gates too.
func (t *APIToken) WithRetirements(gates ...ObjectName) *APIToken {
	retired := t.DeepCopy()
	for _, gate := range gates {
		if !slices.Contains(retired.Status.RetiredBy, gate) {
			retired.Status.RetiredBy = append(retired.Status.RetiredBy, gate)
		}
	}
	return retired
}
