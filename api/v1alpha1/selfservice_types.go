package v1alpha1

import "time"

// SelfService lets people see and manage their own access, under /_pinfold/.
type SelfService struct {
	// Tokens lets people make API tokens. Left out, they cannot.
	// +optional
	Tokens *SelfServiceTokens `json:"tokens,omitempty"`

	// Shares lets people pass on what they hold by a PathGrant that lists share. Left out, no Share counts here.
	// +optional
	Shares *SelfServiceShares `json:"shares,omitempty"`

	// Admin lets users with the role admin manage others. Left out, that takes kubectl.
	// +optional
	Admin *SelfServiceAdmin `json:"admin,omitempty"`
}

// SelfServiceTokens bounds the API tokens that people make.
type SelfServiceTokens struct {
	// MaxScope is the highest scope that may be asked for. Left out, it is write.
	// +optional
	// +kubebuilder:validation:Enum=read;write;full
	MaxScope RouteScope `json:"maxScope,omitempty"`

	// MaxAge is the longest that a token lasts. Left out, it is 2160h.
	// +optional
	MaxAge Duration `json:"maxAge,omitempty"`

	// MaxPerUser is how many tokens a person keeps; one more ends the oldest. Left out, it is 10.
	// +optional
	// +kubebuilder:validation:Minimum=1
	// +kubebuilder:validation:Maximum=1000
	MaxPerUser int32 `json:"maxPerUser,omitempty"`
}

// SelfServiceShares bounds the Shares that people make.
type SelfServiceShares struct {
	// MaxAge is the longest that a Share lasts. Left out, it is 720h.
	// +optional
	MaxAge Duration `json:"maxAge,omitempty"`

	// DisableLinks refuses new links, and those that exist.
	// +optional
	DisableLinks bool `json:"disableLinks,omitempty"`

	// MaxUploadBytes is the largest file that a drop box takes. Left out, it is 1 GiB.
	// +optional
	// +kubebuilder:validation:Minimum=1
	MaxUploadBytes int64 `json:"maxUploadBytes,omitempty"`
}

// SelfServiceAdmin bounds what administrators give from the web.
type SelfServiceAdmin struct {
	// Buckets are the FileBuckets in which they may assign roots. Left out, there are none.
	// +optional
	// +listType=set
	// +kubebuilder:validation:MaxItems=256
	Buckets []ObjectName `json:"buckets,omitempty"`

	// Groups are those that their Invites may give, without the prefix. Left out, there are none.
	// +optional
	// +listType=set
	// +kubebuilder:validation:MaxItems=256
	Groups []Identifier `json:"groups,omitempty"`

	// OpenSignUp lets them open sign-up to everyone, and close it again.
	// +optional
	OpenSignUp bool `json:"openSignUp,omitempty"`

	// ResetPasswords lets them make a link with which someone who holds no role chooses a new password. That lets an
	// administrator become that person. It counts only if every Gate with the accounts' prefix has it.
	// +optional
	ResetPasswords bool `json:"resetPasswords,omitempty"`
}

// Role declares one of a Gate's roles.
type Role struct {
	// Name is what routes and Permits call the role.
	Name Identifier `json:"name"`

	// Grantable lets an administrator give the role from the web. keeper never is.
	// +optional
	Grantable bool `json:"grantable,omitempty"`
}

// What a Gate's selfService leaves out.
const (
	DefaultTokenMaxAge    = 90 * 24 * time.Hour
	DefaultTokensPerUser  = 10
	DefaultShareMaxAge    = 30 * 24 * time.Hour
	DefaultMaxUploadBytes = 1 << 30
)

// The roles that every Gate has.
const (
	RoleAdmin  = "admin"
	RoleKeeper = "keeper"
)

// GrantableRoles returns those that an administrator may give from the web.
func (s *GateSpec) GrantableRoles() (roles []Identifier) {
	for _, role := range s.Roles {
		if role.Grantable && role.Name != RoleKeeper {
			roles = append(roles, role.Name)
		}
	}
	return roles
}
