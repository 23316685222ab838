// Package identity describes who is calling, whatever the credential.
package identity

import (
	"strings"
	"unicode"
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
	// Subject is the user ID. It is empty for Webhook and Public.
	Subject string
	// Email is verified, and folded by fold.Email.
	Email         string
	Groups, Roles []string
	Workspace     string
	// IssuedAt is when the credential was issued, or what it was minted from if that is earlier. It is in seconds.
	IssuedAt int64
	// Token names the APIToken that made the request, or that minted its ticket.
	Token string
	// FromIssuer is set for a JWT, and for what was minted from one. Issuer then names its issuer, after its
	// prefix; an app that signs its own may have neither.
	FromIssuer bool
	Issuer     string
	// Session is the ID of the session that made the request, or that minted its ticket.
	Session string
	// S3 is set for an S3 client, with credentials that a User or a Token fetched.
	S3 bool
	// ByCookie is set when the browser sent the credential of its own accord.
	ByCookie bool
}

// Assertable reports whether a credential may give this as a user ID, email, group, role or workspace.
func Assertable(name string) bool {
	return name != "" && len(name) <= maxNameBytes && !strings.HasPrefix(name, SystemPrefix) && !strings.ContainsFunc(name, unicode.IsControl)
}
