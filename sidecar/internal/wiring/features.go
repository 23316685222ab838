// Package wiring puts a sidecar together. It alone imports the features.
package wiring

import (
	"net/http"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/adminapi"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/feature/account"
	"pinfold.dev/pinfold/sidecar/internal/feature/admin"
	"pinfold.dev/pinfold/sidecar/internal/feature/apitoken"
	"pinfold.dev/pinfold/sidecar/internal/feature/daemon"
	"pinfold.dev/pinfold/sidecar/internal/feature/jwt"
	"pinfold.dev/pinfold/sidecar/internal/feature/link"
	"pinfold.dev/pinfold/sidecar/internal/feature/login"
	"pinfold.dev/pinfold/sidecar/internal/feature/oidc"
	"pinfold.dev/pinfold/sidecar/internal/feature/pathcheck"
	"pinfold.dev/pinfold/sidecar/internal/feature/s3"
	"pinfold.dev/pinfold/sidecar/internal/feature/selfservice"
	"pinfold.dev/pinfold/sidecar/internal/feature/session"
	"pinfold.dev/pinfold/sidecar/internal/feature/ticket"
	"pinfold.dev/pinfold/sidecar/internal/feature/tus"
	"pinfold.dev/pinfold/sidecar/internal/feature/upload"
	"pinfold.dev/pinfold/sidecar/internal/feature/webdav"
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
	hasher   account.Hasher
	usage    selfservice.Usage
	voucher  selfservice.Voucher
	history  admin.History
	// relay is nil where the proxy is not the sidecar's own.
	relay *admin.Relay
}

// features lists the features of a Gate, in the order that their credentials are tried.
func (s *state) features(env *feature.Env) []feature.Feature {
	users := jwt.New(env, s.keySets)
	providers := oidc.New(env, users)
	sessions := s.sessions.For(env, users, providers)
	return []feature.Feature{
		link.New(env),
		ticket.New(env),
		s.daemon.Feature(),
		apitoken.New(),
		users.Feature(),
		sessions.Feature(),
		webhook.New(env),
		s3.New(env),
		webdav.New(),
		upload.New(),
		tus.New(env),
		pathcheck.New(),
		providers.Feature(sessions),
		login.New(env, providers, sessions),
		account.New(env, &s.hasher, sessions, login.Page),
		selfservice.New(env, sessions, &s.usage),
		admin.New(env, sessions, &s.history, s.relay),
	}
}

// Admin serves the admin API, to the daemon token alone.
func (r *Runtime) Admin() http.Handler {
	return adminapi.Handler(r.Pipeline, r.daemon.Require, map[string]feature.AdminEndpoint{"sessions": r.sessions.Admin})
}

// AwaitRechecks returns once no session is being rechecked with its provider.
func (r *Runtime) AwaitRechecks() { r.sessions.Wait() }

// ProxyNeeds returns what a Gate's features need of Envoy. It starts nothing.
func ProxyNeeds(gate *bundle.Gate, secrets bundle.Secrets, routes *route.Table) route.ProxyNeeds {
	env := &feature.Env{Gate: gate, Secrets: secrets, Routes: routes}
	return feature.Combine(gate, new(state).features(env)).Proxy
}
