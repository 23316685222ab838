// Package assertion gives the app a signed JWT that says who is calling, and publishes the keys that verify it.
package assertion

import (
	"context"
	"fmt"
	"net/http"
	"slices"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/forward"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/lifetime"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

var (
	refusedNoKey   = response.Unavailable("The key with which Pinfold vouches for callers is missing. Tell an administrator.")
	refusedTooLong = response.Refuse(http.StatusBadRequest, response.CodeValidation,
		"What the app must be told about you does not fit in a header. Ask an administrator to put less in the Gate's assertion.")
)

type asserter struct {
	spec *bundle.Assertion
	// signer is nil while the Gate's key is missing.
	signer *signer
	// scheme goes before the JWT in the header.
	scheme string
	cache  *cache
}

// New returns the feature that serves a Gate's assertion.
func New(env *feature.Env) feature.Feature {
	spec := env.Gate.Assertion
	if spec == nil {
		return feature.Feature{}
	}
	a := &asserter{spec: spec, cache: lifetime.Keep(env.HostScope, newCache)}
	a.signer, _ = newSigner(spec, env.Secrets) // The compiler, or whoever generates the key, reports what is wrong with it.
	if spec.Header == "authorization" {
		a.scheme = "Bearer "
	}
	return feature.Feature{Vouch: a.vouch, Handlers: map[string]feature.Handler{bundle.AssertionKeysRoute: {Serve: a.serveKeys}}}
}

// isDue reports whether the caller gets an assertion. An app takes one that its own secret signed for a whole login, and so would not
// keep to the bounds of a token, a ticket or a link.
func (a *asserter) isDue(c *feature.Call) bool {
	caller := c.Principal()
	if a.spec.Secret != "" {
		return c.Decision().Caller.Credential == string(identity.User)
	}
	return caller.Subject != "" || caller.Credential == identity.Share
}

func (a *asserter) vouch(c *feature.Call) (request.Header, *response.Refusal) {
	if !c.Allowed() || !a.isDue(c) {
		return request.Header{}, nil
	}
	if a.signer == nil {
		return request.Header{}, refusedNoKey
	}
	now := c.Time.Unix()
	said := claimsOf(c)
	key := cacheKey{signer: a.signer.id, claims: said.digest()}
	signed, found := a.cache.GetIfPresent(key)
	if !found || !signed.isFresh(now) {
		value, refusal := a.sign(c, said)
		if refusal != nil {
			return request.Header{}, refusal
		}
		signed = cached{value: value, issuedAt: now}
		a.cache.Set(key, signed)
	}
	return request.Header{Name: a.spec.Header, Value: signed.value}, nil
}

// sign returns the header's value. To make that fit, it leaves out the groups, and then the roles. It never shortens a list, which an app
// would take for the whole.
func (a *asserter) sign(c *feature.Call, said claims) (string, *response.Refusal) {
	for _, omit := range []*[]string{nil, &said.Groups, &said.Roles} {
		if omit != nil {
			*omit = nil
		}
		jwt, err := a.signer.sign(payloadOf(a.spec, said, c.Time.Unix()))
		if err != nil {
			return "", c.InternalError(fmt.Errorf("signing an assertion: %w", err))
		}
		if len(a.spec.Header)+len(a.scheme)+len(jwt) <= forward.MaxHeaderBytes {
			return a.scheme + jwt, nil
		}
	}
	return "", refusedTooLong
}

// keysHeaders let the key set be cached for five minutes, which a rotation allows for by publishing each key before that key signs.
var keysHeaders = request.Headers{
	{Name: "content-type", Value: "application/json"},
	{Name: "cache-control", Value: "max-age=300"},
	{Name: "x-content-type-options", Value: "nosniff"},
}

func (a *asserter) serveKeys(context.Context, *feature.Call) (response.Response, *response.Refusal) {
	if a.signer == nil || a.signer.published == nil {
		return response.Response{}, refusedNoKey
	}
	return response.Response{Status: http.StatusOK, Headers: slices.Clone(keysHeaders), Body: a.signer.published}, nil
}
