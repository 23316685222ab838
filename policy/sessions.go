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
	defaultSessionTTL      = 30 * 24 * time.Hour
	defaultClaimsMaxAge    = 24 * time.Hour
	defaultSessionsPerUser = 5
)

func (g *gateCompiler) compileSessions(gate field) {
	at := gate.child("sessions")
	spec := g.sessions()
	if spec == nil {
		return
	}
	sessions := &bundle.Sessions{
		TTL:          seconds(at.child("ttl"), spec.TTL, defaultSessionTTL),
		ClaimsMaxAge: seconds(at.child("claimsMaxAge"), spec.ClaimsMaxAge, defaultClaimsMaxAge),
		MaxPerUser:   int(cmp.Or(spec.MaxPerUser, defaultSessionsPerUser)),
		Cookie:       cmp.Or(string(spec.Cookie.Name), "pinfold_session"),
		Domain:       spec.Cookie.Domain,
		SameSite:     cmp.Or(spec.Cookie.SameSite, "Strict"),
		Insecure:     spec.Cookie.Insecure,
	}
	sessions.Keys = cmp.Or(g.useSecret(at.child("secretRef"), spec.SecretRef, keyLines), bundle.GeneratedSessionKey)
	carriesJWTs := slices.ContainsFunc(g.config.JWTFrom, func(from bundle.Location) bool { return from.Cookie == sessions.Cookie })
	switch name := at.child("cookie.name"); {
	case !httpguts.ValidHeaderFieldName(sessions.Cookie):
		name.invalid(sessions.Cookie, "is not a cookie's name: use letters, digits, _ and -")
	case carriesJWTs || sessions.Cookie == bundle.TicketCookie || g.spec.SelfService != nil && sessions.Cookie == bundle.LinkCookie:
		name.invalid(sessions.Cookie, "is the cookie of another credential: choose another name")
	case strings.HasPrefix(strings.ToLower(sessions.Cookie), "__host-") && sessions.Domain != "":
		name.invalid(sessions.Cookie, "is a name that browsers refuse beside a domain: remove one")
	case sessions.Insecure && (sessions.SameSite == "None" || strings.HasPrefix(sessions.Cookie, "__")):
		at.child("cookie.insecure").invalid("", "browsers refuse such a cookie with SameSite None, or a name that begins with __: change one")
	case at.valid():
		g.config.Sessions = sessions
	}
}

func (g *gateCompiler) sessionRoutes() (routes []builtInRoute) {
	if g.sessions() == nil {
		return nil
	}
	for _, match := range []string{bundle.OpenSessionRoute, bundle.ShowSessionRoute, bundle.EndSessionRoute} {
		routes = append(routes, builtInRoute{match: match, rule: rule{Accept: []string{"user"}}, closed: g.config.Sessions == nil})
	}
	return routes
}

func (r *routeCompiler) checkSessionsExist() {
	if r.accepts(v1alpha1.CredentialSession) && r.gate.sessions() == nil {
		r.at.child("accept").warn("session", "nobody has one unless the Gate has sessions: add that, or take it out")
	}
}
