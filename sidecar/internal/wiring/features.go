// Package wiring puts a sidecar together. It alone imports the features.
package wiring

import (
	"net/http"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/adminapi"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/feature/apitoken"
	"pinfold.dev/pinfold/sidecar/internal/feature/daemon"
	"pinfold.dev/pinfold/sidecar/internal/feature/jwt"
	"pinfold.dev/pinfold/sidecar/internal/feature/s3"
	"pinfold.dev/pinfold/sidecar/internal/feature/session"
	"pinfold.dev/pinfold/sidecar/internal/feature/ticket"
	"pinfold.dev/pinfold/sidecar/internal/feature/webhook"
	"pinfold.dev/pinfold/sidecar/internal/route"
)

// DaemonTokenFile is the daemon token's name in the state directory.
const DaemonTokenFile = daemon.FileName

// state is what features keep from one policy to the next.
type state struct {
	keySets  *jwt.KeySets
	daemon   daemon.Tokens
	sessions session.Service
}

// features lists the features of a Gate, in the order that their credentials are tried.
func (s *state) features(env *feature.Env) []feature.Feature {
	users := jwt.New(env, s.keySets)
	return []feature.Feature{
		ticket.New(env),
		s.daemon.Feature(),
		apitoken.New(),
		users.Feature(),
		s.sessions.Feature(env, users),
		webhook.New(env),
		s3.New(env),
	}
}

// Admin serves the admin API, to the daemon token alone.
func (r *Runtime) Admin() http.Handler {
	return adminapi.Handler(r.Pipeline, r.daemon.Require, map[string]feature.AdminEndpoint{"sessions": r.sessions.Admin})
}

// ProxyNeeds returns what a Gate's features need of Envoy. It starts nothing.
func ProxyNeeds(gate *bundle.Gate, secrets bundle.Secrets, routes *route.Table) route.ProxyNeeds {
	env := &feature.Env{Gate: gate, Secrets: secrets, Routes: routes}
	return feature.Combine(gate, new(state).features(env)).Proxy
}
