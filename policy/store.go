package policy

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/policy/bundle"
)

const (
	defaultOnceTTL         = 30 * 24 * time.Hour
	defaultSessionTTL      = 30 * 24 * time.Hour
	defaultClaimsMaxAge    = 24 * time.Hour
	defaultSessionsPerUser = 5
)

func (g *gateCompiler) compileSessions(at field) {
	spec := g.spec.Sessions
	if spec == nil {
		return
	}
	sessions := &bundle.Sessions{
		Keys:         bundle.GeneratedSessionKey,
		TTL:          seconds(at.child("ttl"), spec.TTL, defaultSessionTTL),
		ClaimsMaxAge: seconds(at.child("claimsMaxAge"), spec.ClaimsMaxAge, defaultClaimsMaxAge),
		MaxPerUser:   int(cmp.Or(spec.MaxPerUser, defaultSessionsPerUser)),
		Cookie:       cmp.Or(string(spec.Cookie.Name), "pinfold_session"),
		Domain:       spec.Cookie.Domain,
		SameSite:     cmp.Or(spec.Cookie.SameSite, "Strict"),
	}
	if spec.SecretRef != nil {
		sessions.Keys = g.useSecret(at.child("secretRef"), spec.SecretRef, keyLines)
	}
	carriesJWTs := slices.ContainsFunc(g.config.JWTFrom, func(from bundle.Location) bool { return from.Cookie == sessions.Cookie })
	switch name := at.child("cookie.name"); {
	case !httpguts.ValidHeaderFieldName(sessions.Cookie):
		name.invalid(sessions.Cookie, "is not a cookie's name: use letters, digits, _ and -")
	case carriesJWTs || sessions.Cookie == bundle.TicketCookie:
		name.invalid(sessions.Cookie, "is the cookie of another credential: choose another name")
	case strings.HasPrefix(strings.ToLower(sessions.Cookie), "__host-") && sessions.Domain != "":
		name.invalid(sessions.Cookie, "is a name that browsers refuse beside a domain: remove one")
	case at.valid():
		g.config.Sessions = sessions
	}
}

func (g *gateCompiler) compileRedis(at field) {
	spec := g.spec.Store.Redis
	if spec == nil {
		return
	}
	redis := &bundle.Redis{Database: int(spec.Database), Username: spec.Username, TLS: spec.TLS != nil}
	// An address that the schema refused may hold a password.
	if at.valid() {
		redis.Address = spec.Address
	}
	if spec.PasswordSecretRef != nil {
		redis.Password = g.useSecret(at.child("passwordSecretRef"), spec.PasswordSecretRef, oneValue)
	}
	if spec.TLS != nil {
		if redis.ServerName = spec.TLS.ServerName; spec.TLS.CASecretRef != nil {
			redis.CA = g.useSecret(at.child("tls.caSecretRef"), spec.TLS.CASecretRef, certificates)
		}
	}
	g.config.Redis = redis
}

// checkStore says what a Gate in a cluster loses without Redis.
func (g *gateCompiler) checkStore(at field) {
	if !g.ns.objects.InCluster || g.spec.Store.Redis != nil {
		return
	}
	switch at := at.child("store.redis"); {
	case g.spec.Sessions != nil || slices.ContainsFunc(g.spec.Routes, func(route v1alpha1.Route) bool { return route.Once != "" }):
		at.unresolved("", "is missing, so sessions and once answer 503, and limits count in each pod apart: name a Redis or Valkey server")
	case len(g.spec.Limits) > 0:
		at.warn("", "is missing, so limits count in each pod apart: name a Redis or Valkey server to share them")
	}
}
