package bundle

import (
	"path"
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/fold"
)

// Data is the OPA document data.pinfold. Each map in it is an index, so that a decision reads only the entries for its own caller.
type Data struct {
	Version int  `json:"version"`
	Gate    Gate `json:"gate"`
	// Buckets is indexed by each FileBucket's name and by each of its aliases.
	Buckets map[string]Bucket `json:"buckets"`
	Grants  GrantIndex        `json:"grants"`
	// FormerGrants holds the roots that each subject lost recently, indexed by subject key, such as "user:ann". See RememberRemoved.
	FormerGrants map[string][]FormerGrant `json:"former_grants"`
	// FormerIssuers holds the time at which each issuer was last removed from the Gate, by IssuerKey. See RememberRemoved.
	FormerIssuers map[string]int64 `json:"former_issuers,omitempty"`
	// Permits is indexed by subject key, such as "user:ann" or "group:staff".
	Permits map[string][]Permit `json:"permits"`
	// Tokens is indexed by the APIToken's name.
	Tokens map[string]Token `json:"tokens"`
	// TokenHashes maps "sha256:HEX" and "blake3:HEX" to a key of Tokens. The hash of a revoked, retired, duplicated or invalid token maps to "".
	// Such a token grants nothing, but the sidecar still recognizes it and does not forward it to the app.
	TokenHashes map[string]string `json:"token_hashes"`
	// Revocations is indexed by user ID.
	Revocations map[string]Revocation `json:"revocations"`

	// Accounts is indexed by user ID. AccountEmails maps each case-folded email to a key of Accounts.
	Accounts      map[string]Account `json:"accounts,omitempty"`
	AccountEmails map[string]string  `json:"account_emails,omitempty"`
	// Shares is indexed by name, and Received by the receiver's subject key. Links maps the "sha256:HEX" of a Share's link to a key of Shares.
	Shares   map[string]Share      `json:"shares,omitempty"`
	Received map[string][]Received `json:"received,omitempty"`
	Links    map[string]string     `json:"links,omitempty"`
	// These three are for self-service and admin pages, not for Rego. Owned is indexed by user ID, and the other two by object name.
	Owned       map[string]Owned      `json:"owned,omitempty"`
	Assignments map[string]Assignment `json:"assignments,omitempty"`
	Invites     map[string]Invite     `json:"invites,omitempty"`
}

// UserKey returns the subject key of a user ID: the key under which Data indexes the user's grants and Permits.
func UserKey(id string) string { return "user:" + id }

// EmailKey returns the subject key of an email address. The key is the same for every letter case of the address.
func EmailKey(address string) string { return "email:" + fold.Email(address) }

// GroupKey returns the subject key of a group: the key under which Data indexes the group's grants and Permits.
func GroupKey(name string) string { return "group:" + name }

// IssuerKey returns the key in FormerIssuers for an Issuer's ID. The key is never empty, though the ID may be.
func IssuerKey(id string) string { return "issuer:" + id }

// Bucket is a compiled FileBucket.
type Bucket struct {
	Name      string `json:"name"`
	Workspace string `json:"workspace"`
	// SignOut is set if a request for a path outside the user's roots signs the user out.
	SignOut bool `json:"sign_out"`
}

// Grant is a compiled PathGrant. Data lists it once under each of the PathGrant's subjects.
type Grant struct {
	Name   string `json:"name"`
	Bucket string `json:"bucket"`
	// Root is the granted folder. It ends in a slash and does not begin with one, or is empty for the whole bucket. It may hold $(user.sub),
	// $(user.email) and $(user.group).
	Root       string   `json:"root"`
	Operations []string `json:"operations"`
	// GroupKeys limits $(user.group) to groups whose subject key begins with this prefix. It is empty if Root has no $(user.group).
	GroupKeys string `json:"group_keys,omitzero"`
	// ExpiresAt is zero for a grant that does not expire.
	ExpiresAt int64 `json:"expires_at,omitzero"`
}

// FormerGrant is a root that a subject lost recently. A request for that root is refused, but does not sign the user out.
type FormerGrant struct {
	Bucket string `json:"bucket"`
	Root   string `json:"root"`
	// GroupKeys is copied from the Grant that was removed.
	GroupKeys string `json:"group_keys,omitzero"`
	// Until is when the grace period ends. From then on, a request for the root can sign the user out.
	Until int64 `json:"until"`
}

// Permit is a compiled Permit, which gives a role. Data lists it once under each of the Permit's subjects.
type Permit struct {
	Name      string `json:"name"`
	Role      string `json:"role"`
	ExpiresAt int64  `json:"expires_at,omitzero"`
}

// Token is a compiled APIToken that has been neither revoked nor retired by the Gate's maxTokensPerOwner.
type Token struct {
	OwnerSubjects
	OwnerClaims

	Hash      string   `json:"hash"`
	Owner     string   `json:"owner"`
	Workspace string   `json:"workspace"`
	Scope     string   `json:"scope"`
	Targets   []Target `json:"targets"`
	Roles     []string `json:"roles"`
	// IssuedAt is zero if the time of issue is unknown. Any Revocation's TokenCutOff then ends the token.
	IssuedAt  int64 `json:"issued_at,omitzero"`
	ExpiresAt int64 `json:"expires_at,omitzero"`
	// Files limits the token to some folders. An empty list sets no such limit.
	Files []Files `json:"files,omitempty"`
	// Forwarded is set if the token may go on to the app.
	Forwarded bool `json:"forwarded,omitzero"`
	// DisplayName and DisplayPrefix are set only for a token that its owner made through self-service.
	DisplayName   string `json:"display_name,omitzero"`
	DisplayPrefix string `json:"display_prefix,omitzero"`
}

// PausedRole is added to a Token's Roles while a Revocation pauses the token. The Rego library refuses a token with this role. A role is used
// instead of a new field so that pausing works with every release of the sidecar.
const PausedRole = "system:paused"

// Target is a compiled TokenTarget: something that an agency token may act on.
type Target struct {
	Type      string `json:"type"`
	ID        string `json:"id"`
	Workspace string `json:"workspace"`
}

// Revocation merges all of one user's Revocations. A cut-off is a time: credentials issued in or before that second are refused. A cut-off of
// zero refuses nothing.
type Revocation struct {
	// CutOff is the cut-off for JWTs, sessions and tickets.
	CutOff int64 `json:"cut_off,omitzero"`
	// TokenCutOff is the cut-off for API tokens and Shares.
	TokenCutOff int64 `json:"token_cut_off,omitzero"`
	Disabled    bool  `json:"disabled,omitzero"`
}

// Merge returns a Revocation that refuses every credential that r or other refuses.
func (r Revocation) Merge(other Revocation) Revocation {
	return Revocation{
		CutOff:      max(r.CutOff, other.CutOff),
		TokenCutOff: max(r.TokenCutOff, other.TokenCutOff),
		Disabled:    r.Disabled || other.Disabled,
	}
}

// Account is a user who signs in with a password. The password's hash is not in the bundle: it is in Secrets, under PasswordOf.
type Account struct {
	Username string `json:"username"`
	// Address is the email as it was written, with no prefix or case folding.
	Address string `json:"address,omitzero"`
	// Email and Groups begin with Accounts.Prefix. Email is set only if the address is verified, meaning that an administrator wrote it.
	Email              string   `json:"email,omitzero"`
	Groups             []string `json:"groups,omitempty"`
	MustChangePassword bool     `json:"must_change_password,omitzero"`
	// Stamp changes whenever the password's hash does. It reveals nothing about the password.
	Stamp string `json:"stamp"`
	// SetDirectly is set unless the hash replaced another through the web. If it is set when Stamp changes, an operator has set the password.
	SetDirectly bool  `json:"set_directly,omitzero"`
	CreatedAt   int64 `json:"created_at,omitzero"`
}

// ResetsPasswords reports whether the Gate's administrators may reset the passwords of its Accounts.
func (g *Gate) ResetsPasswords() bool {
	return g.Accounts != nil && g.SelfService != nil && g.SelfService.Admin != nil && g.SelfService.Admin.ResetPasswords
}

const passwordPrefix = "password:"

// PasswordOf returns the ID under which Secrets holds a user's password hash.
func PasswordOf(user string) SecretID { return SecretID(passwordPrefix + user) }

// PasswordUser is the inverse of PasswordOf: it returns the user ID within id. It returns false if id was not made by PasswordOf.
func (id SecretID) PasswordUser() (string, bool) {
	return strings.CutPrefix(string(id), passwordPrefix)
}

// Files names a folder in a bucket, and the operations allowed there. Root has the form of Grant.Root, but holds no template.
type Files struct {
	Bucket     string   `json:"bucket"`
	Root       string   `json:"root"`
	Operations []string `json:"operations"`
}

// OwnerSubjects lists the subject keys of the owner's groups and email. A Token or Share also gets the PathGrants of those subjects.
type OwnerSubjects struct {
	OwnerSubjects []string `json:"owner_subjects,omitempty"`
	// Until is the time at which OwnerSubjects expires. Zero means never.
	Until int64 `json:"until,omitzero"`
}

// OwnerClaims are the owner's claims, as recorded in a Token or Share. Both fields are empty if no claims were recorded.
type OwnerClaims struct {
	// ClaimsDigest is a digest of the recorded claims. A sidecar uses it to notice that the owner has signed in with different claims.
	ClaimsDigest string `json:"claims_digest,omitzero"`
	// Claims are the recorded claims. They are nil at a Gate without custom Rego, where nothing reads them.
	Claims *UserClaims `json:"owner_claims,omitzero"`
}

// UserClaims are the claims that an issuer made about a user.
type UserClaims struct {
	Email     string   `json:"email,omitzero"`
	Groups    []string `json:"groups,omitempty"`
	Roles     []string `json:"roles,omitempty"`
	Workspace string   `json:"workspace,omitzero"`
}

// ClaimsMark marks a Token or Share that has Claims. It is added to a Token's Roles, or to a Share's OwnerSubjects. Older sidecars drop Claims
// when they read a bundle, so the Rego library refuses a Token or Share that has the mark but no Claims.
const ClaimsMark = "system:owner-claims"

// NarrowedRole is added to the Roles of a Token that has Files. The first release of the sidecar drops Files when it reads a bundle. If the
// Rego library finds this role without Files, it refuses the token.
const NarrowedRole = "system:narrowed"

// Share is a compiled Share. An ended Share stays in the bundle, so that its receivers are refused but not signed out.
type Share struct {
	Files
	OwnerSubjects
	OwnerClaims

	Owner string `json:"owner"`
	// To holds the subject keys of the receivers. It is empty for a Share that is opened by a link.
	To []string `json:"to,omitempty"`
	// IssuedAt is zero if the time of issue is unknown. Any Revocation's TokenCutOff then ends the Share.
	IssuedAt  int64 `json:"issued_at"`
	ExpiresAt int64 `json:"expires_at,omitzero"`
	Ended     bool  `json:"ended,omitzero"`

	// RootType and HasPassword are only shown. RootType is RootFile or RootFolder, or is empty if the Share does not say.
	RootType    string `json:"root_type,omitzero"`
	HasPassword bool   `json:"has_password,omitzero"`
}

// The values of Share.RootType.
const (
	RootFile   = "file"
	RootFolder = "folder"
)

// IsFile reports whether the Share's root is shown as a file. ownersRoots are the roots of the owner's PathGrants in the Share's bucket.
func (s *Share) IsFile(ownersRoots ...string) bool {
	if s.RootType != "" {
		return s.RootType == RootFile
	}
	return s.Root != "" && strings.Contains(path.Base(s.Root), ".") && !slices.Contains(ownersRoots, s.Root)
}

// Received is a Share as listed under one of its receivers: the Share's name and the shared folder.
type Received struct {
	Name   string `json:"name"`
	Bucket string `json:"bucket"`
	Root   string `json:"root"`
}

// Owned lists the sorted names of the live tokens and Shares that one user made at this Gate.
type Owned struct {
	Tokens []string `json:"tokens,omitempty"`
	Shares []string `json:"shares,omitempty"`
	// AwaitsClaims is set if the user has a suspended token or Share. Each sign-in must still update the claims recorded in that object.
	AwaitsClaims bool `json:"awaits_claims,omitzero"`
}

// Assignment is a Permit or a PathGrant that an administrator made at this Gate. Role is set for a Permit, and Files for a PathGrant.
type Assignment struct {
	Files

	// Subject is the subject key of the user, email or group that holds the assignment.
	Subject   string `json:"subject"`
	Role      string `json:"role,omitzero"`
	By        string `json:"by,omitzero"`
	CreatedAt int64  `json:"created_at,omitzero"`
	ExpiresAt int64  `json:"expires_at,omitzero"`
}

// Invite is an unclaimed Invite that an administrator made at this Gate. Reusable marks the Invite that opens sign-up to anyone.
type Invite struct {
	Username string   `json:"username,omitzero"`
	Email    string   `json:"email,omitzero"`
	Groups   []string `json:"groups,omitempty"`
	Reusable bool     `json:"reusable,omitzero"`
	// IsReset marks a password reset for the Account with the Username, which admits nobody new.
	IsReset   bool   `json:"is_reset,omitzero"`
	By        string `json:"by,omitzero"`
	CreatedAt int64  `json:"created_at,omitzero"`
	ExpiresAt int64  `json:"expires_at,omitzero"`
	// ClaimsDigest is a digest of the administrator's claims. A sidecar uses it to notice that they have signed in with different claims.
	ClaimsDigest string `json:"claims_digest,omitzero"`
}
