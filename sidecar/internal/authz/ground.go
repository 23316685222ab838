package authz

import (
	"errors"
	"slices"
	"strings"
	"time"

	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// RefusedToken refuses an API token that is unknown, revoked or expired. It also refuses credentials derived from such a token.
var RefusedToken = response.Unauthorized(errors.New("the API token is unknown, revoked or expired: use a current one"))

var (
	refusedIssuer  = response.Unauthorized(errors.New("the issuer of this sign-in is no longer trusted: sign in again"))
	refusedOmitted = response.Unauthorized(errors.New("the credential lacks a claim that the policy now reads: get a new one"))
	refusedAccount = response.Unauthorized(errors.New("the account is gone, or its password has changed: sign in again"))
)

// LiveToken returns the named API token, and whether it exists and is unexpired. The compiler has already
// left out tokens whose issuer was removed or whose owner's password changed.
func LiveToken(data *bundle.Data, name string, now time.Time) (bundle.Token, bool) {
	token, exists := data.Tokens[name]
	return token, exists && (token.ExpiresAt == 0 || now.Unix() < token.ExpiresAt)
}

// checkToken checks the API token that a principal depends on, and returns the token's expiry. A principal without a token passes.
func (a *Authorizer) checkToken(p *identity.Principal, now time.Time) (until time.Time, _ *response.Refusal) {
	if p.Token == "" {
		return time.Time{}, nil
	}
	token, live := LiveToken(a.Data, p.Token, now)
	switch {
	case !live || token.Hash != p.TokenHash || token.Owner != p.Subject:
		return time.Time{}, RefusedToken
	case token.ExpiresAt == 0:
		return time.Time{}, nil
	}
	return time.Unix(token.ExpiresAt, 0), nil
}

// SpeaksFor reports whether the issuer with this ID may still vouch for the user. The issuer must be in the
// Gate, and the user ID must not begin with another issuer's longer prefix.
func SpeaksFor(gate *bundle.Gate, id, user string) bool {
	for i := range gate.Issuers {
		// Compare without concatenating the issuer's ID, because this runs for every request that has a session.
		issuer := &gate.Issuers[i]
		if name, fits := strings.CutPrefix(id, issuer.Prefix); fits && name == issuer.Issuer {
			return !ground.IsForeign(user, issuer.Prefix, gate.Prefixes)
		}
	}
	return false
}

// checkIssuer refuses a principal whose issuer has been removed from the Gate, or whose password has changed.
func (a *Authorizer) checkIssuer(p *identity.Principal) *response.Refusal {
	var facts ground.Facts
	if p.HasAccount() {
		account, exists := a.Data.Accounts[p.Subject]
		facts.Listed = true
		if exists {
			facts.Stamps = []string{account.Stamp}
		}
	} else if p.FromIssuer {
		facts.Listed = SpeaksFor(&a.Data.Gate, p.Issuer, p.Subject)
		if p.Derived {
			// Removing an issuer ends derived credentials permanently. A JWT, by contrast, works again if its issuer is added back.
			facts.LeftAt = a.Data.FormerIssuers[bundle.IssuerKey(p.Issuer)]
		}
	}
	switch (ground.Ground{User: p.Subject, Issuer: p.Issuer, FromIssuer: p.FromIssuer, MadeAt: p.DerivedAt}).Judge(facts) {
	case ground.Stands:
		return nil
	case ground.AccountChanged:
		return refusedAccount
	default:
		return refusedIssuer
	}
}

// checkClaims refuses a principal if custom Rego now reads a claim that the principal lacks. The missing claim could evade a deny rule.
func (a *Authorizer) checkClaims(p *identity.Principal) *response.Refusal {
	custom := a.Data.Gate.Custom
	isRead := func(claim string) bool { return custom != nil && slices.Contains(custom.Reads, claim) }
	if slices.ContainsFunc(p.Omitted, isRead) || custom.DependsOn(p.Unknown...) {
		return refusedOmitted
	}
	return nil
}
