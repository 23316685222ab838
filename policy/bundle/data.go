package bundle

import "pinfold.dev/pinfold/internal/fold"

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
