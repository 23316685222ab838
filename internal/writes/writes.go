// Package writes is what a sidecar may ask to have stored. It names changes, not objects: the registrar
// checks each against the sidecar's Gate, and writes the objects itself. Times are seconds since the Unix epoch.
package writes

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"regexp"

	"pinfold.dev/pinfold/internal/ground"
)

// Func stores a change. An error is a *Refusal, or else leaves open whether the change was stored.
type Func func(ctx context.Context, change *Request) (Reply, error)

// Request is one change. Exactly one of its pointers is set.
type Request struct {
	// By is the person who asks, or empty before they have signed in. At is when they asked.
	By string `json:"by,omitzero"`
	At int64  `json:"at"`
	// Maker is the sign-in of an administrator who invites, or opens sign-up.
	Maker Vouched `json:"maker,omitzero"`
	// TokenCutOffs are those of the makers of the Gate's Invites, by user ID. Sign-outs are not always objects.
	TokenCutOffs map[string]int64 `json:"token_cut_offs,omitempty"`

	CreateToken *Token   `json:"create_token,omitzero"`
	EndTokens   *End     `json:"end_tokens,omitzero"`
	CreateShare *Share   `json:"create_share,omitzero"`
	EndShare    *End     `json:"end_share,omitzero"`
	Vouch       *Vouched `json:"vouch,omitzero"`

	Assign       *Assignment `json:"assign,omitzero"`
	DeletePermit *End        `json:"delete_permit,omitzero"`
	DeleteGrant  *End        `json:"delete_grant,omitzero"`
	CreateInvite *Invite     `json:"create_invite,omitzero"`
	DeleteInvite *End        `json:"delete_invite,omitzero"`
	OpenSignUp   *bool       `json:"open_sign_up,omitzero"`
	Disable      *Disable    `json:"disable,omitzero"`
	EndAnyShare  *End        `json:"end_any_share,omitzero"`

	Bootstrap   *NewAccount `json:"bootstrap,omitzero"`
	SignUp      *NewAccount `json:"sign_up,omitzero"`
	SetPassword *Password   `json:"set_password,omitzero"`
}

// Reply is the answer to a Request.
type Reply struct {
	// Name is that of the object that was written. Existed says that it was there already or, for a user who
	// is enabled, that another Revocation still disables them.
	Name    string `json:"name,omitzero"`
	Existed bool   `json:"existed,omitzero"`
	// Ended names what the change ended or deleted.
	Ended []string `json:"ended,omitempty"`
	// Warning is something that the person has left to do.
	Warning string `json:"warning,omitzero"`
	// Refusal is how one travels between programs.
	Refusal *Refusal `json:"refusal,omitzero"`
}

// Refusal is why a change was not stored, as its person is told.
type Refusal struct {
	Status  int    `json:"status"`
	Code    string `json:"code"`
	Message string `json:"message"`
}

func (r *Refusal) Error() string { return r.Message }

// Subject names a user or a set of users. Exactly one field is set.
type Subject struct {
	User  string `json:"user,omitzero"`
	Email string `json:"email,omitzero"`
	Group string `json:"group,omitzero"`
}

// Name returns the one that is set.
func (s Subject) Name() string { return s.User + s.Email + s.Group }

// Files are a part of a bucket, and what may be done there.
type Files struct {
	Bucket     string   `json:"bucket"`
	Root       string   `json:"root"`
	Operations []string `json:"operations,omitempty"`
}

// Vouched are the groups and email that a person has, and when their provider said so. For an Account, At is zero.
type Vouched struct {
	Subjects []Subject `json:"subjects,omitempty"`
	At       int64     `json:"at,omitzero"`
	// SignIn is nil from a sidecar of an earlier release.
	SignIn *SignIn `json:"sign_in,omitzero"`
}

// SignIn is the JWT or session by which a person asks. What they make rests on its Issuer.
type SignIn struct {
	Issuer   string        `json:"issuer"`
	IssuedAt int64         `json:"issued_at"`
	Claims   ground.Claims `json:"claims"`
}

// VouchLifetime is how many seconds a token or Share goes on counting on what a provider said.
const VouchLifetime = 14 * 24 * 60 * 60

// Token is a new APIToken of the person's.
type Token struct {
	Hash          string   `json:"hash"`
	DisplayName   string   `json:"display_name"`
	DisplayPrefix string   `json:"display_prefix"`
	Scope         string   `json:"scope"`
	Workspace     string   `json:"workspace,omitzero"`
	Targets       []string `json:"targets,omitempty"`
	Files         []Files  `json:"files,omitempty"`
	Vouched       Vouched  `json:"vouched"`
	// ExpiresIn is zero for the longest that the Gate allows.
	ExpiresIn int64 `json:"expires_in,omitzero"`
}

// Share is a new Share of the person's. It has either To or LinkHash.
type Share struct {
	Files

	To       *Subject `json:"to,omitzero"`
	LinkHash string   `json:"link_hash,omitzero"`
	Vouched  Vouched  `json:"vouched"`
	// TokenCutOff is that of the person's sign-outs, which are not always objects. It has ended their older Shares.
	TokenCutOff int64 `json:"token_cut_off,omitzero"`
	// ExpiresIn is zero for the longest that the Gate allows.
	ExpiresIn int64 `json:"expires_in,omitzero"`
}

// End names an object. For tokens, an empty Name means all of the person's.
type End struct {
	Name string `json:"name,omitzero"`
}

// Assignment is a Permit, if it has a Role, and otherwise a PathGrant.
type Assignment struct {
	Files

	Subject Subject `json:"subject"`
	Role    string  `json:"role,omitzero"`
	// ExpiresIn is zero for never.
	ExpiresIn int64 `json:"expires_in,omitzero"`
}

// Invite is a new Invite.
type Invite struct {
	Person

	Groups   []string `json:"groups,omitempty"`
	CodeHash string   `json:"code_hash"`
}

// Disable disables a user at the Gate, or undoes that.
type Disable struct {
	User     string `json:"user"`
	Disabled bool   `json:"disabled"`
}

// NewAccount is a new Account.
type NewAccount struct {
	Person

	PasswordHash string `json:"password_hash"`
	// Code is the bootstrap token or an Invite's code, as the person gave it. A hash would not do: those of
	// Invites are no secret.
	Code string `json:"code,omitzero"`
}

// Password replaces the hash of the person's Account, if that still has the Stamp.
type Password struct {
	Stamp string `json:"stamp"`
	Hash  string `json:"hash"`
	// Rehash says that the password itself stays the same.
	Rehash bool `json:"rehash,omitzero"`
}

// Person is who an Account or Invite is for.
type Person struct {
	Username string `json:"username,omitzero"`
	Email    string `json:"email,omitzero"`
}

var (
	usernameSyntax = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_-]{1,37}[A-Za-z0-9]$`)
	emailSyntax    = regexp.MustCompile(`^[^@:\pC\pZ]+@[^@\pC\pZ]+$`) // With a colon it could pass for an issuer's.
)

const maxEmailBytes = 254

// Check fails for a username or an email that no Account can have.
func (p Person) Check(needsUsername bool) error {
	switch {
	case (needsUsername || p.Username != "") && !usernameSyntax.MatchString(p.Username):
		return errors.New("a username has 3 to 39 letters, digits, - and _, begins with a letter, and ends with a letter or a digit")
	case p.Email != "" && (len(p.Email) > maxEmailBytes || !emailSyntax.MatchString(p.Email)):
		return errors.New("the email is not an address: write one such as dana@example.com")
	}
	return nil
}

// The prefixes of the secrets that Pinfold makes.
const (
	TokenPrefix  = "pft_"
	LinkPrefix   = "pfs_"
	InvitePrefix = "pfi_"
)

// NewSecret returns a prefix and 43 random characters.
func NewSecret(prefix string) string {
	secret := make([]byte, 32)
	_, _ = rand.Read(secret) // It never fails.
	return prefix + base64.RawURLEncoding.EncodeToString(secret)
}

// Hash returns what an object keeps of a secret.
func Hash(secret string) string {
	return fmt.Sprintf("sha256:%x", sha256.Sum256([]byte(secret)))
}
