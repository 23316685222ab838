// Package wiring puts a sidecar together. Outside tests, it is the only package that imports the features.
package wiring

import (
	"net/http"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/adminapi"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/feature/account"
	"pinfold.dev/pinfold/sidecar/internal/feature/admin"
	"pinfold.dev/pinfold/sidecar/internal/feature/apitoken"
	"pinfold.dev/pinfold/sidecar/internal/feature/arrival"
	"pinfold.dev/pinfold/sidecar/internal/feature/assertion"
	"pinfold.dev/pinfold/sidecar/internal/feature/daemon"
	"pinfold.dev/pinfold/sidecar/internal/feature/dropbox"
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

// DaemonTokenFile is the name of the file in the state directory that holds the daemon token.
const DaemonTokenFile = daemon.FileName

// features builds a Gate's features, in the order in which their credentials are tried. It is called again whenever the Gate or its secrets change.
func features(env *feature.Env) []feature.Feature {
	users := jwt.New(env)
	providers := oidc.New(env, users)
	sessions := session.New(env, users, providers)
	return []feature.Feature{
		link.New(env),
		ticket.New(env),
		daemon.New(env),
		apitoken.New(),
		users.Feature(),
		sessions.Feature(),
		webhook.New(env),
		s3.New(env),
		webdav.New(),
		upload.New(),
		tus.New(env),
		pathcheck.New(),
		assertion.New(env),
		dropbox.New(env),
		arrival.New(env, dropbox.EmptyFolder),
		providers.Feature(sessions),
		login.New(env, providers, sessions),
		account.New(env, sessions, login.Page),
		selfservice.New(env, sessions, dropbox.Page),
		admin.New(env, sessions),
	}
}

// Admin returns the handler of the admin API, which accepts only the daemon token.
func (r *Runtime) Admin() http.Handler {
	return adminapi.Handler(r.Pipeline, daemon.Of(r.Services).Require, map[string]feature.AdminEndpoint{"sessions": session.Of(r.Services).Admin})
}

// Describe returns a Gate's routes, and its features' requirements on Envoy's configuration. It starts no background work.
func Describe(gate *bundle.Gate, secrets bundle.Secrets) (*route.Table, route.ProxyNeeds, error) {
	routes, err := route.NewTable(gate)
	if err != nil {
		return nil, route.ProxyNeeds{}, err
	}
	env := &feature.Env{Services: &feature.Services{}, Gate: gate, Secrets: secrets, Routes: routes}
	return routes, feature.Combine(routes, features(env)).Proxy, nil
}
