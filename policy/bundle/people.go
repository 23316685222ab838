package bundle

import "strings"

// Login is an issuer's client, through which people sign in.
type Login struct {
	ClientID string `json:"client_id"`
	// ClientSecret is empty for a public client.
	ClientSecret    SecretID `json:"client_secret,omitzero"`
	DisplayName     string   `json:"display_name"`
	Scopes          []string `json:"scopes"`
	RecheckInterval int64    `json:"recheck_interval"`
	// Parameters are added to the authorization URL.
	Parameters map[string]string `json:"parameters,omitempty"`
}

// Site describes a Gate that shows pages.
type Site struct {
	Title string `json:"title"`
	// URL is an origin, or empty if each request tells it.
	URL string `json:"url,omitzero"`
}

// Accounts are the settings of a Gate's own users.
type Accounts struct {
	Prefix string `json:"prefix"`
	// SignUp is Invite, Open or Closed.
	SignUp string `json:"sign_up"`
	// AddressLimit and AccountLimit count failures.
	AddressLimit Limit `json:"address_limit"`
	AccountLimit Limit `json:"account_limit"`
}

// SelfService says what people may manage. A part that is nil is turned off.
type SelfService struct {
	Tokens *TokenService `json:"tokens,omitzero"`
	Shares *ShareService `json:"shares,omitzero"`
	Admin  *AdminService `json:"admin,omitzero"`
}

// TokenService bounds the tokens that people make.
type TokenService struct {
	MaxScope string `json:"max_scope"`
	MaxAge   int64  `json:"max_age"`
}

// ShareService bounds the Shares that people make.
type ShareService struct {
	MaxAge int64 `json:"max_age"`
	Links  bool  `json:"links"`
}

// AdminService lists what an administrator may give.
type AdminService struct {
	Roles      []string `json:"roles"`
	Buckets    []string `json:"buckets"`
	Groups     []string `json:"groups"`
	OpenSignUp bool     `json:"open_sign_up"`
}

// Account is a user of the Gate's accounts. Its password's hash is the secret that PasswordOf names.
type Account struct {
	Username string `json:"username"`
	// Address is the email as it was written.
	Address string `json:"address,omitzero"`
	// Email and Groups have the prefix. Email is empty unless an administrator wrote it.
	Email              string   `json:"email,omitzero"`
	Groups             []string `json:"groups,omitempty"`
	MustChangePassword bool     `json:"must_change_password,omitzero"`
	// Stamp changes with the password's hash, and tells nothing of the password.
	Stamp     string `json:"stamp"`
	CreatedAt int64  `json:"created_at,omitzero"`
}

const passwordPrefix = "password:"

// PasswordOf names the secret that is a user's password hash.
func PasswordOf(user string) SecretID { return SecretID(passwordPrefix + user) }

// PasswordUser undoes PasswordOf, and is false for any other ID.
func (id SecretID) PasswordUser() (string, bool) {
	return strings.CutPrefix(string(id), passwordPrefix)
}

// Files are a part of a bucket. Root is as a Grant's, but holds no template.
type Files struct {
	Bucket     string   `json:"bucket"`
	Root       string   `json:"root"`
	Operations []string `json:"operations"`
}

// OwnerSubjects are the keys of the groups and email whose PathGrants a Token or Share passes on.
type OwnerSubjects struct {
	OwnerSubjects []string `json:"owner_subjects,omitempty"`
	// Until is when they stop counting, or zero.
	Until int64 `json:"until,omitzero"`
}

// OwnerClaims are those that a Token or Share keeps of its owner. Both fields are empty for one that keeps none.
type OwnerClaims struct {
	// ClaimsDigest tells a sidecar whether a sign-in has brought other claims.
	ClaimsDigest string `json:"claims_digest,omitzero"`
	// Claims is nil at a Gate without custom Rego.
	Claims *UserClaims `json:"owner_claims,omitzero"`
}

// UserClaims are what an issuer said of a user.
type UserClaims struct {
	Email     string   `json:"email,omitzero"`
	Groups    []string `json:"groups,omitempty"`
	Roles     []string `json:"roles,omitempty"`
	Workspace string   `json:"workspace,omitzero"`
}

// ClaimsMark is among the Roles of a Token, and the OwnerSubjects of a Share, that has Claims. Earlier releases drop
// Claims unread, and by this the Rego library knows to refuse there.
const ClaimsMark = "system:owner-claims"

// NarrowedRole is among the Roles of a Token with Files. The first release drops Files unread, and by this
// the Rego library knows to refuse the token there.
const NarrowedRole = "system:narrowed"

// Share is a Share, be it ended.
type Share struct {
	Files
	OwnerSubjects
	OwnerClaims

	Owner string `json:"owner"`
	// To holds the keys of the receivers. It is empty for a link.
	To []string `json:"to,omitempty"`
	// IssuedAt is zero for a Share that is older than any cut-off.
	IssuedAt  int64 `json:"issued_at"`
	ExpiresAt int64 `json:"expires_at,omitzero"`
	Ended     bool  `json:"ended,omitzero"`
}

// Received is where a Share lies, as one of its receivers has it.
type Received struct {
	Name   string `json:"name"`
	Bucket string `json:"bucket"`
	Root   string `json:"root"`
}

// Owned names, in order, what a person has made at this Gate and not ended.
type Owned struct {
	Tokens []string `json:"tokens,omitempty"`
	Shares []string `json:"shares,omitempty"`
	// AwaitsClaims is set if others of theirs are left out for now, and must be told of each sign-in all the same.
	AwaitsClaims bool `json:"awaits_claims,omitzero"`
}

// Assignment is a Permit, which has a Role, or a PathGrant that an administrator made at this Gate.
type Assignment struct {
	Files

	// Subject is a subject's key.
	Subject   string `json:"subject"`
	Role      string `json:"role,omitzero"`
	By        string `json:"by,omitzero"`
	CreatedAt int64  `json:"created_at,omitzero"`
	ExpiresAt int64  `json:"expires_at,omitzero"`
}

// Invite is an unclaimed Invite that an administrator made at this Gate. The one that opens sign-up is Reusable.
type Invite struct {
	Username  string   `json:"username,omitzero"`
	Email     string   `json:"email,omitzero"`
	Groups    []string `json:"groups,omitempty"`
	Reusable  bool     `json:"reusable,omitzero"`
	By        string   `json:"by,omitzero"`
	CreatedAt int64    `json:"created_at,omitzero"`
	ExpiresAt int64    `json:"expires_at,omitzero"`
	// ClaimsDigest tells a sidecar whether a sign-in has brought its maker other claims.
	ClaimsDigest string `json:"claims_digest,omitzero"`
}
