package feature

import (
	"context"
	"maps"
	"reflect"
	"slices"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/authz"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/route"
)

// Set combines the features of one Gate, and holds the Handler for each route.
type Set struct {
	Validators []authz.Validator
	Fallbacks  []Authenticator
	Intercepts []Endpoint
	Secrets    []Secrets
	Vouchers   []func(*Call) (request.Header, *response.Refusal)
	Proxy      route.ProxyNeeds
	SignedOut  request.Headers

	features []Feature
	bearers  []BearerAuthenticator
	passes   []func(context.Context, *Call)
	// byRoute has no entry for a route if no feature provides that route's handler.
	byRoute map[*route.Route]*Handler
}

// Combine builds the Set of a Gate's features. Credentials are tried in the order in which the features are listed. Combine writes each Handler's
// Traits into the Handler's routes, so the routes must not be in use yet.
func Combine(routes *route.Table, features []Feature) *Set {
	s := &Set{features: features, byRoute: map[*route.Route]*Handler{}}
	var authenticators []Authenticator
	handlers := map[string]Handler{"": {}}
	for _, f := range features {
		if f.Bearer != nil {
			if s.bearers == nil {
				authenticators = append(authenticators, BearerHeader)
			}
			s.bearers = append(s.bearers, f.Bearer)
		}
		if f.Validator != nil {
			s.Validators = append(s.Validators, f.Validator)
		}
		if f.Fallback != nil {
			s.Fallbacks = append(s.Fallbacks, f.Fallback)
		}
		if f.Intercept != nil {
			s.Intercepts = append(s.Intercepts, f.Intercept)
		}
		if f.Pass != nil {
			s.passes = append(s.passes, f.Pass)
		}
		if f.Vouch != nil {
			s.Vouchers = append(s.Vouchers, f.Vouch)
		}
		authenticators = append(authenticators, f.Authenticators...)
		// The order is reversed, so that a client which reads only the first Set-Cookie finds the session's there.
		s.SignedOut = slices.Concat(f.SignedOut, s.SignedOut)
		if !reflect.ValueOf(f.Secrets).IsZero() {
			s.Secrets = append(s.Secrets, f.Secrets)
		}
		s.Proxy.UpstreamRoutes = append(s.Proxy.UpstreamRoutes, f.Proxy.UpstreamRoutes...)
		s.Proxy.PassesExpect = s.Proxy.PassesExpect || f.Proxy.PassesExpect
		maps.Copy(handlers, f.Handlers)
	}
	for r := range routes.All() {
		if handler, found := handlers[r.Spec.Handler()]; found {
			handler.Authenticators = authenticatorsFor(r.Spec, handler.Authenticators, authenticators)
			s.byRoute[r] = &handler
			r.Traits = handler.Traits
		}
	}
	return s
}

// authenticatorsFor returns a route's authenticators. The last one yields the anonymous caller, whom public routes accept.
func authenticatorsFor(spec *bundle.Route, own, gates []Authenticator) []Authenticator {
	switch {
	case spec.Anonymous:
		return []Authenticator{nobody}
	case own != nil:
		return append(slices.Clip(own), nobody)
	}
	return append(slices.Clip(gates), nobody)
}

func nobody(context.Context, *Call, int) Credential {
	return Credential{Principal: &identity.Principal{Credential: identity.Public}}
}

// Handler returns a route's Handler, or nil if no feature provides it. An ordinary route's Handler has a nil Serve.
func (s *Set) Handler(r *route.Route) *Handler {
	return s.byRoute[r]
}

// Recognize returns the Handler whose protocol a request is in, or nil. It is for requests that match no route.
func (s *Set) Recognize(req *request.Request) *Handler {
	for _, f := range s.features {
		for _, handler := range f.Handlers {
			if handler.Recognizes != nil && handler.Recognizes(req) {
				return new(handler)
			}
		}
	}
	return nil
}

// Unrouted offers a request that matches no route to each feature, and returns the first answer.
func (s *Set) Unrouted(c *Call) (response.Response, bool) {
	for _, f := range s.features {
		if f.Unrouted == nil {
			continue
		}
		if resp, answered := f.Unrouted(c); answered && resp.Forward == nil {
			return resp, true
		}
	}
	return response.Response{}, false
}

// Present renders a refusal with the first feature whose Present hook handles it, or else as JSON.
func (s *Set) Present(ctx context.Context, c *Call, refusal *response.Refusal) response.Response {
	for _, f := range s.features {
		if f.Present == nil {
			continue
		}
		if resp, presented := f.Present(ctx, c, refusal); presented {
			return resp
		}
	}
	return refusal.Response()
}

// Pass has each feature note in c.Passed which of its credentials go on to the app.
func (s *Set) Pass(ctx context.Context, c *Call) {
	c.Passed = Passed{}
	for _, pass := range s.passes {
		pass(ctx, c)
	}
}

// Activate passes each feature the data of a bundle that is about to take effect.
func (s *Set) Activate(data *bundle.Data) {
	for _, f := range s.features {
		if f.Activate != nil {
			f.Activate(data)
		}
	}
}

// BearerHeader is the Authenticator for a bearer token in the Authorization header.
func BearerHeader(ctx context.Context, c *Call, _ int) Credential {
	return AuthenticateBearer(ctx, c, c.Bearer)
}

// AuthenticateBearer offers a bearer token to each feature in turn, and stops at the first feature that recognizes it.
func AuthenticateBearer(ctx context.Context, c *Call, token string) Credential {
	if token == "" {
		return Credential{}
	}
	for _, authenticate := range c.Policy.Features.bearers {
		if credential := authenticate(ctx, c, token); credential.Principal != nil || credential.Refusal != nil {
			return credential
		}
	}
	return Credential{}
}
