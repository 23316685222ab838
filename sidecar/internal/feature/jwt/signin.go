package jwt

import (
	"context"
	"slices"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/jsontree"
	"pinfold.dev/pinfold/sidecar/internal/provider"
)

// of returns the issuer for an entry of the Gate's.
func (v *Verifier) of(spec *bundle.Issuer) *issuer {
	return v.issuers[slices.IndexFunc(v.issuers, func(is *issuer) bool { return is.Issuer == spec })]
}

// SignedBy returns the claims of a JWT that names one of the Gate's issuers and has its signature. It checks nothing else.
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

// Describe returns whom an issuer's claims describe. The Subject is empty if they name nobody whom it may speak for.
func (v *Verifier) Describe(spec *bundle.Issuer, claims provider.Claims) *identity.Principal {
	return v.of(spec).describe(claims)
}
