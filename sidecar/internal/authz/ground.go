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

// RefusedToken is the refusal of an API token that does not work, and of what was made from one.
var RefusedToken = response.Unauthorized(errors.New("the API token is unknown, revoked or expired: use a current one"))

var (
	refusedIssuer  = response.Unauthorized(errors.New("the issuer of this sign-in is no longer trusted: sign in again"))
	refusedOmitted = response.Unauthorized(errors.New("the credential lacks a claim that the policy now reads: get a new one"))
	refusedAccount = response.Unauthorized(errors.New("the account is gone, or its password has changed: sign in again"))
)

// LiveToken returns the API token with a name, unless it has expired. The compiler has left out those that have
// lost their ground.
func LiveToken(data *bundle.Data, name string, now time.Time) (bundle.Token, bool) {
	token, exists := data.Tokens[name]
	return token, exists && (token.ExpiresAt == 0 || now.Unix() < token.ExpiresAt)
}

// checkToken passes a principal that rests on no API token. For one that does, it says when the token expires.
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

// SpeaksFor reports whether a Gate has the issuer with an ID, and no other issuer's prefix has taken a user from it.
func SpeaksFor(gate *bundle.Gate, id, user string) bool {
	for i := range gate.Issuers {
		// This compares without building the issuer's ID, since each request by session asks.
		issuer := &gate.Issuers[i]
		if name, fits := strings.CutPrefix(id, issuer.Prefix); fits && name == issuer.Issuer {
			return !ground.IsForeign(user, issuer.Prefix, gate.Prefixes)
		}
	}
	return false
}

// checkIssuer refuses a principal whose issuer has left the Gate since it was made, or whose password has changed.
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
			// A JWT itself is the issuer's word, and counts again when the issuer does.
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

// checkClaims refuses a principal that lacks a claim which custom Rego has since come to read, and so could hide from a rule.
func (a *Authorizer) checkClaims(p *identity.Principal) *response.Refusal {
	custom := a.Data.Gate.Custom
	isRead := func(claim string) bool { return custom != nil && slices.Contains(custom.Reads, claim) }
	if slices.ContainsFunc(p.Omitted, isRead) || custom.DependsOn(p.Unknown...) {
		return refusedOmitted
	}
	return nil
}
