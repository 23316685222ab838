// Package writes defines the changes that a sidecar may ask to have stored. A sidecar never sends objects: the registrar checks each
// change against the sidecar's Gate, and writes the objects itself. Times are seconds since the Unix epoch.
package writes

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"regexp"

	"golang.org/x/text/unicode/norm"

	"pinfold.dev/pinfold/internal/ground"
)

// Func stores a change. After any error other than a *Refusal, the change may or may not have been stored.
type Func func(ctx context.Context, change *Request) (Reply, error)

// Request is one change. Exactly one of its pointers is set.
type Request struct {
	// By is the ID of the user who asks, or is empty for a caller who has not signed in. At is when the user asked.
	By string `json:"by,omitzero"`
	At int64  `json:"at"`
	// Maker describes the sign-in of the administrator who creates an Invite or opens sign-up.
	Maker Confirmation `json:"maker,omitzero"`
	// TokenCutOffs holds the token cut-off of each Invite's maker, by user ID. It is sent because not every sign-out has a Revocation.
	TokenCutOffs map[string]int64 `json:"token_cut_offs,omitempty"`

	CreateToken   *Token        `json:"create_token,omitzero"`
	EndTokens     *End          `json:"end_tokens,omitzero"`
	CreateShare   *Share        `json:"create_share,omitzero"`
	ChangeShare   *ShareChange  `json:"change_share,omitzero"`
	EndShare      *End          `json:"end_share,omitzero"`
	ConfirmClaims *Confirmation `json:"vouch,omitzero"`

	Assign       *Assignment `json:"assign,omitzero"`
	ChangePermit *Change     `json:"change_permit,omitzero"`
	ChangeGrant  *Change     `json:"change_grant,omitzero"`
	DeletePermit *End        `json:"delete_permit,omitzero"`
	DeleteGrant  *End        `json:"delete_grant,omitzero"`
	CreateInvite *Invite     `json:"create_invite,omitzero"`
	DeleteInvite *End        `json:"delete_invite,omitzero"`
	CreateReset  *Reset      `json:"create_reset,omitzero"`
	OpenSignUp   *bool       `json:"open_sign_up,omitzero"`
	Disable      *Disable    `json:"disable,omitzero"`
	EndAnyShare  *End        `json:"end_any_share,omitzero"`

	Bootstrap   *NewAccount `json:"bootstrap,omitzero"`
	SignUp      *NewAccount `json:"sign_up,omitzero"`
	SetPassword *Password   `json:"set_password,omitzero"`
	UseReset    *ResetUse   `json:"use_reset,omitzero"`

	// ShowInvite and ShowReset hold a code, and ask whom it is for. They change nothing.
	ShowInvite *string `json:"show_invite,omitzero"`
	ShowReset  *string `json:"show_reset,omitzero"`
}

// Reply is the answer to a Request.
type Reply struct {
	// Name is the name of the object that was written. Existed is set if the object already existed. When a user is enabled, Existed means
	// that another Revocation still disables the user. For ShowInvite, it means that the Invite has been claimed.
	Name    string `json:"name,omitzero"`
	Existed bool   `json:"existed,omitzero"`
	// ExpiresAt is the expiry of an object that was changed. Zero means never.
	ExpiresAt int64 `json:"expires_at,omitzero"`
	// Ended names the objects that the change revoked or deleted.
	Ended []string `json:"ended,omitempty"`
	// For holds the username and the email that an Invite or a reset fixes.
	For Person `json:"for,omitzero"`
	// Warning tells the user about a step that they must still take.
	Warning string `json:"warning,omitzero"`
	// Refusal carries a refusal from the operator to the sidecar. A Func returns it as an error.
	Refusal *Refusal `json:"refusal,omitzero"`
}

// Refusal says why a change was not stored, in the form that is shown to the user.
type Refusal struct {
	Status  int    `json:"status"`
	Code    string `json:"code"`
	Message string `json:"message"`
	// Field names the member of the user's request that caused the refusal, if one did.
	Field string `json:"field,omitzero"`
}

// CodeInviteRequired refuses a sign-up that no Invite admits. Its Field is username or email only if the sign-up's code was right.
const CodeInviteRequired = "INVITE_REQUIRED"

func (r *Refusal) Error() string { return r.Message }

// Subject names a user or a set of users. Exactly one field is set.
type Subject struct {
	User  string `json:"user,omitzero"`
	Email string `json:"email,omitzero"`
	Group string `json:"group,omitzero"`
}

// Name returns the value of whichever field is set.
func (s Subject) Name() string { return s.User + s.Email + s.Group }

// Files are a root in a bucket, and the operations that are allowed under the root.
type Files struct {
	Bucket     string   `json:"bucket"`
	Root       string   `json:"root"`
	Operations []string `json:"operations,omitempty"`
}

// Confirmation holds a user's groups and email, and the time At when their provider confirmed them. For an Account, At is zero.
type Confirmation struct {
	Subjects []Subject `json:"subjects,omitempty"`
	At       int64     `json:"at,omitzero"`
	// SignIn is nil if the request comes from a sidecar of an earlier release.
	SignIn *SignIn `json:"sign_in,omitzero"`
}

// SignIn describes the JWT or session that authenticated the user. The credentials that the user makes rest on its Issuer.
type SignIn struct {
	Issuer   string        `json:"issuer"`
	IssuedAt int64         `json:"issued_at"`
	Claims   ground.Claims `json:"claims"`
}

// ConfirmationLifetime is how many seconds a token or Share may rely on a group or email after the provider last confirmed it.
const ConfirmationLifetime = 14 * 24 * 60 * 60

// Token describes a new APIToken for the requesting user.
type Token struct {
	Hash          string       `json:"hash"`
	DisplayName   string       `json:"display_name"`
	DisplayPrefix string       `json:"display_prefix"`
	Scope         string       `json:"scope"`
	Workspace     string       `json:"workspace,omitzero"`
	Targets       []string     `json:"targets,omitempty"`
	Files         []Files      `json:"files,omitempty"`
	Roles         []string     `json:"roles,omitempty"`
	Owner         Confirmation `json:"vouched"`
	// ExpiresIn is zero for the longest that the Gate allows.
	ExpiresIn int64 `json:"expires_in,omitzero"`
}

// Share describes a new Share from the requesting user. It has either To or LinkHash.
type Share struct {
	Files

	To       *Subject     `json:"to,omitzero"`
	LinkHash string       `json:"link_hash,omitzero"`
	Owner    Confirmation `json:"vouched"`
	// HasPassword is set if LinkHash covers a password. IsFile is set if the root is shown as a file, and is nil from an earlier sidecar.
	HasPassword bool  `json:"has_password,omitzero"`
	IsFile      *bool `json:"is_file,omitzero"`
	// TokenCutOff is the user's token cut-off, which has ended their older Shares. It is sent because not every sign-out has a Revocation.
	TokenCutOff int64 `json:"token_cut_off,omitzero"`
	// ExpiresIn is zero for the longest that the Gate allows.
	ExpiresIn int64 `json:"expires_in,omitzero"`
}

// Change describes a change to the Share, Permit or PathGrant with the given Name. A nil field stays as it is.
type Change struct {
	Name       string   `json:"name"`
	Operations []string `json:"operations,omitempty"`
	// ExpiresIn counts from now. Zero means never for a Permit or a PathGrant, and the longest that the Gate allows for a Share.
	ExpiresIn *int64 `json:"expires_in,omitzero"`
}

// ShareChange is a Change to a Share of the requesting user. Owner and TokenCutOff are as in Share.
type ShareChange struct {
	Change
	Owner       Confirmation `json:"vouched"`
	TokenCutOff int64        `json:"token_cut_off,omitzero"`
}

// End names the object to revoke or delete. In EndTokens, an empty Name means all of the user's tokens.
type End struct {
	Name string `json:"name,omitzero"`
}

// Assignment describes a new Permit if Role is set, and otherwise a new PathGrant.
type Assignment struct {
	Files

	Subject Subject `json:"subject"`
	Role    string  `json:"role,omitzero"`
	// ExpiresIn is zero for never.
	ExpiresIn int64 `json:"expires_in,omitzero"`
}

// Invite describes an Invite that an administrator makes.
type Invite struct {
	Person

	Groups   []string `json:"groups,omitempty"`
	CodeHash string   `json:"code_hash"`
}

// Reset describes a password reset that an administrator makes for the Account with the user ID. It is stored as an Invite.
type Reset struct {
	User     string `json:"user"`
	CodeHash string `json:"code_hash"`
}

// ResetUse gives a new password hash to the Account that a reset is for. Code is in plain text, as in NewAccount.
type ResetUse struct {
	Code string `json:"code"`
	Hash string `json:"hash"`
}

// Disable disables a user at the Gate, or enables the user again.
type Disable struct {
	User     string `json:"user"`
	Disabled bool   `json:"disabled"`
}

// NewAccount describes the Account that a sign-up or the bootstrap creates.
type NewAccount struct {
	Person

	PasswordHash string `json:"password_hash"`
	// Code is the bootstrap token or an Invite's code, in plain text. A hash would prove nothing, because Invites' hashes are not secret.
	Code string `json:"code,omitzero"`
	// Form identifies the page's form that was sent, if any. If that form has already made the Account, the Reply has Existed, which does
	// not say that the password is the same.
	Form string `json:"form,omitzero"`
}

// Password replaces the password hash in the user's Account, provided that the current hash still has the given Stamp.
type Password struct {
	Stamp string `json:"stamp"`
	Hash  string `json:"hash"`
	// Rehash says that the password itself stays the same.
	Rehash bool `json:"rehash,omitzero"`
}

// Person identifies the user for whom an Account or Invite is made.
type Person struct {
	Username string `json:"username,omitzero"`
	Email    string `json:"email,omitzero"`
}

var (
	usernameSyntax = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_-]{1,37}[A-Za-z0-9]$`)
	emailSyntax    = regexp.MustCompile(`^[^@:\pC\pZ]+@[^@\pC\pZ]+$`) // A colon before the @ could imitate an issuer's prefix.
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
	TokenPrefix = "pft_"
	LinkPrefix  = "pfs_"
	// LockedLinkPrefix begins the secret of a link that has a password.
	LockedLinkPrefix = "pfp_"
	InvitePrefix     = "pfi_"
	ResetPrefix      = "pfr_"
)

// NewSecret returns prefix followed by 43 random characters.
func NewSecret(prefix string) string {
	secret := make([]byte, 32)
	_, _ = rand.Read(secret) // It never fails.
	return prefix + base64.RawURLEncoding.EncodeToString(secret)
}

// Hash returns the hash that an object stores in place of a secret.
func Hash(secret string) string {
	return fmt.Sprintf("sha256:%x", sha256.Sum256([]byte(secret)))
}

// HashLocked returns the hash that a Share stores for a link with a password. The separator is neither UTF-8 nor allowed in a header, so
// no sidecar, of any release, can be sent the hashed text as a link's secret.
func HashLocked(secret, password string) string {
	return Hash(secret + "\x00\xff" + norm.NFKC.String(password))
}
