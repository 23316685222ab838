// Package identity describes who is calling, whatever the credential.
package identity

import (
	"strings"
	"unicode"

	"pinfold.dev/pinfold/internal/ground"
)

// Credential is a kind of credential, as the Rego library names it. An agency token is a Token
// here: the library tells it apart by its scope.
type Credential string

// The credentials.
const (
	User    Credential = "user"
	Token   Credential = "token"
	Ticket  Credential = "ticket"
	Webhook Credential = "webhook"
	Daemon  Credential = "daemon"
	Public  Credential = "public"
	Share   Credential = "share"
)

// Leeway is how many seconds another machine's clock may differ from ours. It never applies to revocation.
const Leeway = 30

// SystemPrefix begins the names that only Pinfold itself can assert.
const SystemPrefix = "system:"

// maxNameBytes is what a Revocation can hold, so that everyone who can sign in can be signed out.
const maxNameBytes = 512

// Principal is a caller whose credential has been verified.
type Principal struct {
	Credential Credential
	// Subject is the user ID. It is empty for Webhook, Share and Public.
	Subject string
	// Email is verified, and folded by fold.Email.
	Email         string
	Groups, Roles []string
	Workspace     string
	// Unknown names those of the four that the user's issuer has, or may have, but did not give.
	Unknown Unknown
	// IssuedAt is when the credential was issued, or what it was minted from if that is earlier. It is in seconds.
	IssuedAt int64
	// Token names the APIToken that made the request, or that it was derived from. TokenHash tells that
	// token from a later one of the same name.
	Token, TokenHash string
	// FromIssuer is set for a JWT, and for what was derived from one. Issuer then names its issuer, after its
	// prefix; an app that signs its own may have neither.
	FromIssuer bool
	Issuer     string
	// Session is the ID of the session that made the request, or that it was derived from.
	Session string

	// ProviderSession is the sid of the JWT, if it has one.
	ProviderSession string
	// VouchedAt is when a provider last gave a session's claims, if that is after IssuedAt.
	VouchedAt int64
	// Share names the Share of a link. Tentative is set if that is to count only where it opens the request.
	Share     string
	Tentative bool
	// Derived is set for a credential that was made from another, and so may have outlived it. DerivedAt is when.
	Derived   bool
	DerivedAt int64
	// Omitted names the claims, of email, groups and roles, that a ticket does not carry whole.
	Omitted []string
	// DenyOnly is set where a path outside the caller's roots is never a violation.
	DenyOnly bool
	Place    Place
	// Memo is where the feature that keeps sessions notes what it last read of this one.
	Memo any
}

// HasAccount reports whether the user signed in with a password.
func (p *Principal) HasAccount() bool { return ground.IsAccount(p.Issuer) }

// Place is where a request had its credential.
type Place int

// The places.
const (
	InAuthorization Place = iota
	// InCookie means that a browser sent the credential of its own accord.
	InCookie
	InOtherHeader
	InQuery
	// InSignedURL is in the query too, in a URL that is made to be handed to a browser.
	InSignedURL
)

// Assertable reports whether a credential may give this as a user ID, email, group, role or workspace.
func Assertable(name string) bool {
	return name != "" && len(name) <= maxNameBytes && !strings.HasPrefix(name, SystemPrefix) && !strings.ContainsFunc(name, unicode.IsControl)
}
