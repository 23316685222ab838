// Package identity describes who is calling, whatever the credential.
package identity

import (
	"strings"
	"unicode"

	"pinfold.dev/pinfold/internal/ground"
)

// Credential is a kind of credential, by its name in the Rego library. Agency tokens have the kind Token
// here, and the library recognizes them by their scope.
type Credential string

// The kinds of credential.
const (
	User    Credential = "user"
	Token   Credential = "token"
	Ticket  Credential = "ticket"
	Webhook Credential = "webhook"
	Daemon  Credential = "daemon"
	Public  Credential = "public"
	Share   Credential = "share"
)

// Leeway is how many seconds another machine's clock may differ from ours. It is never applied when checking for revocation.
const Leeway = 30

// SystemPrefix begins the user IDs that only Pinfold itself may assign, such as system:daemon.
const SystemPrefix = "system:"

// maxNameBytes is the longest user ID that a Revocation can hold, so that everyone who can sign in can be signed out.
const maxNameBytes = 512

// Principal is a caller whose credential has been verified.
type Principal struct {
	Credential Credential
	// Subject is the user ID. It is empty for Webhook, Share and Public.
	Subject string
	// Claims are the issuer's claims about the user. Claims.Email is verified, and normalized by fold.Email.
	ground.Claims
	// Name is the person's name as their issuer gives it. It is only shown, and never used for access.
	// Address is their email as the issuer gives it, verified or not, and is only shown too.
	// Both are set only where the issuer's claims were just read, and either may be empty.
	Name, Address string
	// Omitted names the claims (email, groups or roles) that a ticket leaves out in whole or in part.
	Omitted []string
	// Place is the part of the request that carried the credential.
	Place Place
	// DenyOnly says that a path outside the caller's roots is refused without a sign-out.
	DenyOnly bool

	// The remaining fields say what the credential depends on. Authorizer.Verify checks that those things are still valid.

	// IssuedAt is when the credential was issued, in Unix seconds. For a derived credential, it is the earlier of that time and its source's.
	IssuedAt int64
	// Derived is set for a credential that was made from another one, its source, which may since have ended. DerivedAt is when it was made.
	Derived   bool
	DerivedAt int64
	// Token names the APIToken that is the credential or its source. TokenHash tells that APIToken from a later one with the same name.
	Token, TokenHash string
	// FromIssuer is set if the credential or its source is a JWT. Issuer is then the issuer's prefix and name, both of
	// which may be empty for an app that signs its own JWTs.
	FromIssuer bool
	Issuer     string
	// ProviderSession is the JWT's sid claim, if it has one.
	ProviderSession string
	// ConfirmedAt is when the identity provider last confirmed the session's claims, if that was after IssuedAt.
	ConfirmedAt int64
	// Session is the ID of the session that is the credential or its source.
	Session string
	// Memo is where package session caches its last read of the session, so that a stream's rechecks need not read the store.
	Memo any
	// Share names the Share whose link the caller used. Tentative is set if that link counts as a credential only when it allows the request.
	Share     string
	Tentative bool
	// LinkSecret is the link's secret, if it came in the query. It serves to show the link's holder a URL, and must reach no log.
	LinkSecret string
}

// MayHoldUnseenGrants reports whether the user's email or groups are unknown, so that the user may have grants
// that Pinfold cannot see. A path outside the user's known roots then causes no sign-out.
func (p *Principal) MayHoldUnseenGrants() bool {
	return p.IsUnknown(ground.EmailClaim) || p.IsUnknown(ground.GroupsClaim)
}

// HasAccount reports whether the user signed in with a password.
func (p *Principal) HasAccount() bool { return ground.IsAccount(p.Issuer) }

// Place is the part of a request that carried a credential.
type Place int

// The places where a credential can be.
const (
	InAuthorization Place = iota
	// InCookie means that a browser sent the credential automatically.
	InCookie
	InOtherHeader
	InQuery
	// InSignedURL means the query of a signed URL, which is meant to be handed to a browser.
	InSignedURL
)

// Assertable reports whether a credential may claim name as a user ID, email, group, role or workspace.
func Assertable(name string) bool {
	return name != "" && len(name) <= maxNameBytes && !strings.HasPrefix(name, SystemPrefix) && !strings.ContainsFunc(name, unicode.IsControl)
}
