package bundle

import (
	"strings"

	"pinfold.dev/pinfold/internal/fold"
)

// Data is the document data.pinfold. Each map is an index, so that a decision reads only the
// entries of its own caller.
type Data struct {
	Version int  `json:"version"`
	Gate    Gate `json:"gate"`
	// Buckets is indexed by every name and alias.
	Buckets map[string]Bucket `json:"buckets"`
	Grants  GrantIndex        `json:"grants"`
	// FormerGrants is indexed by subject key. See RememberRemoved.
	FormerGrants map[string][]FormerGrant `json:"former_grants"`
	// FormerIssuers holds when each issuer last left the Gate, by its IssuerKey. See RememberRemoved.
	FormerIssuers map[string]int64 `json:"former_issuers,omitempty"`
	// Permits is indexed by subject key.
	Permits map[string][]Permit `json:"permits"`
	// Tokens is indexed by the APIToken's name.
	Tokens map[string]Token `json:"tokens"`
	// TokenHashes maps "sha256:HEX" and "blake3:HEX" to a key of Tokens. The hash of a revoked,
	// retired, contested or invalid token maps to "": it opens nothing, and is still kept from the app.
	TokenHashes map[string]string `json:"token_hashes"`
	// Revocations is indexed by user ID.
	Revocations map[string]Revocation `json:"revocations"`

	// Accounts is indexed by user ID, and AccountEmails maps each folded address to one.
	Accounts      map[string]Account `json:"accounts,omitempty"`
	AccountEmails map[string]string  `json:"account_emails,omitempty"`
	// Shares is indexed by name, and Received by subject key. Links maps "sha256:HEX" to a key of Shares.
	Shares   map[string]Share      `json:"shares,omitempty"`
	Received map[string][]Received `json:"received,omitempty"`
	Links    map[string]string     `json:"links,omitempty"`
	// These are for lists alone. Owned is indexed by user ID, and the others by name.
	Owned       map[string]Owned      `json:"owned,omitempty"`
	Assignments map[string]Assignment `json:"assignments,omitempty"`
	Invites     map[string]Invite     `json:"invites,omitempty"`
}

// UserKey is the subject key of a user ID.
func UserKey(id string) string { return "user:" + id }

// EmailKey is the subject key of an address, in any letter case.
func EmailKey(address string) string { return "email:" + fold.Email(address) }

// GroupKey is the subject key of a group.
func GroupKey(name string) string { return "group:" + name }

// IssuerKey is the key of an Issuer's ID, which may itself be empty.
func IssuerKey(id string) string { return "issuer:" + id }

// Bucket is a FileBucket.
type Bucket struct {
	Name      string `json:"name"`
	Workspace string `json:"workspace"`
	// SignOut is set when a violation signs the user out.
	SignOut bool `json:"sign_out"`
}

// Grant is a PathGrant, as one of its subjects holds it.
type Grant struct {
	Name   string `json:"name"`
	Bucket string `json:"bucket"`
	// Root ends in a slash and does not begin with one, or is empty for the whole bucket. It may hold
	// $(user.sub), $(user.email) and $(user.group).
	Root       string   `json:"root"`
	Operations []string `json:"operations"`
	// GroupKeys begins the subject keys of the groups that $(user.group) stands for. It is empty without that.
	GroupKeys string `json:"group_keys,omitzero"`
	// ExpiresAt is zero for a grant that does not expire.
	ExpiresAt int64 `json:"expires_at,omitzero"`
}

// FormerGrant is a root that a subject held until lately.
type FormerGrant struct {
	Bucket string `json:"bucket"`
	Root   string `json:"root"`
	// GroupKeys is the Grant's.
	GroupKeys string `json:"group_keys,omitzero"`
	// Until is when reaching for the root stops counting as an accident.
	Until int64 `json:"until"`
}

// Permit is a Permit, as one of its subjects holds it.
type Permit struct {
	Name      string `json:"name"`
	Role      string `json:"role"`
	ExpiresAt int64  `json:"expires_at,omitzero"`
}

// Token is an APIToken that is neither revoked nor retired.
type Token struct {
	OwnerSubjects
	OwnerClaims

	Hash      string   `json:"hash"`
	Owner     string   `json:"owner"`
	Workspace string   `json:"workspace"`
	Scope     string   `json:"scope"`
	Targets   []Target `json:"targets"`
	Roles     []string `json:"roles"`
	// IssuedAt is zero for a token that is older than any cut-off.
	IssuedAt  int64 `json:"issued_at,omitzero"`
	ExpiresAt int64 `json:"expires_at,omitzero"`
	// Files is empty for a token that reaches all that its owner does.
	Files []Files `json:"files,omitempty"`
	// These are set for a token that its owner made.
	DisplayName   string `json:"display_name,omitzero"`
	DisplayPrefix string `json:"display_prefix,omitzero"`
}

// PausedRole is among the Roles of a Token that a Revocation pauses. By this the Rego library refuses the
// token, in every release.
const PausedRole = "system:paused"

// Target is a TokenTarget.
type Target struct {
	Type      string `json:"type"`
	ID        string `json:"id"`
	Workspace string `json:"workspace"`
}

// Revocation is all of one user's Revocations combined. A cut-off includes its own second, and zero
// means that there is none.
type Revocation struct {
	// CutOff ends JWTs, sessions and tickets.
	CutOff int64 `json:"cut_off,omitzero"`
	// TokenCutOff ends API tokens.
	TokenCutOff int64 `json:"token_cut_off,omitzero"`
	Disabled    bool  `json:"disabled,omitzero"`
}

// Merge returns the Revocation that refuses whatever r or other does.
func (r Revocation) Merge(other Revocation) Revocation {
	return Revocation{
		CutOff:      max(r.CutOff, other.CutOff),
		TokenCutOff: max(r.TokenCutOff, other.TokenCutOff),
		Disabled:    r.Disabled || other.Disabled,
	}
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
