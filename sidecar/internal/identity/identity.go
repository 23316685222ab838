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
	// Claims are what the issuer has said of the user. Their Email is verified, and folded by fold.Email.
	ground.Claims
	// Omitted names the claims, of email, groups and roles, that a ticket does not carry whole.
	Omitted []string
	// Place is where the request had the credential.
	Place Place
	// DenyOnly says that a path outside the caller's roots is refused without a sign-out.
	DenyOnly bool

	// The other fields say what the credential rests on. Authorizer.Verify checks that it still stands.

	// IssuedAt is when the credential was issued, in seconds, or when its source was, if that is earlier.
	IssuedAt int64
	// Derived is set for a credential that was made from another, and so may have outlived it. DerivedAt is when it was made.
	Derived   bool
	DerivedAt int64
	// Token names the APIToken that is the credential or its source. TokenHash tells that token from a later one of the same name.
	Token, TokenHash string
	// FromIssuer is set if the credential or its source is a JWT. Issuer is then the issuer's prefix and name, both of
	// which may be empty for an app that signs its own JWTs.
	FromIssuer bool
	Issuer     string
	// ProviderSession is the JWT's sid claim, if it has one.
	ProviderSession string
	// ConfirmedAt is when a provider last gave a session's claims, if that is after IssuedAt.
	ConfirmedAt int64
	// Session is the ID of the session that is the credential or its source.
	Session string
	// Memo is where package session notes what it last read of that session, to spare a stream's rechecks the store.
	Memo any
	// Share names the Share of a link. Tentative is set if the link is to count only where it opens the request.
	Share     string
	Tentative bool
}

// MayHoldUnseenGrants reports whether the user's email or groups are unknown. A path outside their known roots is then no violation.
func (p *Principal) MayHoldUnseenGrants() bool {
	return p.IsUnknown(ground.EmailClaim) || p.IsUnknown(ground.GroupsClaim)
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
