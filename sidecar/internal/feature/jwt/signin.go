package jwt

import (
	"context"
	"slices"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/jsontree"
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

// User returns whom an issuer's claims describe. Each comes from the first of the sources that has it.
func (v *Verifier) User(spec *bundle.Issuer, sources ...*jsontree.Node) (*identity.Principal, error) {
	return v.of(spec).user(sources...)
}

// CheckRequired fails unless each of an issuer's required claims has its value in one of the sources.
func (v *Verifier) CheckRequired(spec *bundle.Issuer, sources ...*jsontree.Node) error {
	return v.of(spec).checkRequired(sources...)
}
