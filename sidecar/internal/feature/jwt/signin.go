package jwt

import (
	"context"
	"slices"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/jsontree"
	"pinfold.dev/pinfold/sidecar/internal/provider"
)

// of returns the Verifier's issuer for spec, which must point into the Gate's Issuers.
func (v *Verifier) of(spec *bundle.Issuer) *issuer {
	return v.issuers[slices.IndexFunc(v.issuers, func(is *issuer) bool { return is.Issuer == spec })]
}

// SignedBy returns a JWT's claims if the JWT's iss and signature both match the given issuer. It checks nothing else, not even the expiry.
func (v *Verifier) SignedBy(ctx context.Context, spec *bundle.Issuer, text string) (*jsontree.Node, error) {
	if len(text) > MaxTokenBytes {
		return nil, errTooLong
	}
	token, ok := split(text)
	switch {
	case !ok:
		return nil, errNotJWT
	case v.claimedIssuer(token) != spec.Issuer:
		return nil, errUnknownIssuer
	}
	if err := v.of(spec).checkSignature(ctx, token); err != nil {
		return nil, err
	}
	return token.claims, nil
}

// Describe maps an issuer's claims to a Principal. The Subject is empty if the claims name no user that the issuer may assert.
func (v *Verifier) Describe(spec *bundle.Issuer, claims provider.Claims) *identity.Principal {
	return v.of(spec).describe(claims)
}
