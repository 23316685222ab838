package policy

import (
	"cmp"
	"maps"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/ground/stored"
	"pinfold.dev/pinfold/policy/bundle"
)

const (
	defaultTicketTTL    = 5 * time.Minute
	defaultMaxBodyBytes = 1 << 20
)

// gateCompiler compiles the parts of a policy that belong to one Gate: its settings, routes and Rego.
type gateCompiler struct {
	ns        *namespace
	spec      *v1alpha1.GateSpec
	ticketTTL time.Duration
	limits    map[string]checkedLimit
	// judge tells whether the sign-in that made a token or Share is still valid. It is set only while the method index runs.
	judge *stored.Judge

	config  bundle.Gate
	modules map[string]string
	secrets bundle.Secrets
}

func compileGate(ns *namespace, gate *v1alpha1.Gate) *gateCompiler {
	at := ns.report.spec(v1alpha1.KindGate, gate.Name)
	spec := &gate.Spec
	g := &gateCompiler{ns: ns, spec: spec, modules: maps.Clone(library()), secrets: bundle.Secrets{}}
	g.config = bundle.Gate{
		Namespace:      gate.Namespace,
		Name:           gate.Name,
		Shadow:         spec.Mode == v1alpha1.ModeShadow,
		MaxAge:         seconds(at.child("identity.maxAge"), spec.Identity.MaxAge, 0),
		MaxStaleness:   seconds(at.child("maxStaleness"), spec.MaxStaleness, 0),
		MaxBodyBytes:   cmp.Or(spec.MaxBodyBytes, defaultMaxBodyBytes),
		AllowAPITokens: spec.Browser.AllowAPITokens,

		CheckEveryOrigin: spec.Browser.OriginCheck == "Always",
		HTTP2:            spec.Workload != nil && spec.Workload.Protocol == "HTTP2",
	}
	g.ticketTTL = time.Duration(seconds(at.child("tickets.ttl"), spec.Tickets.TTL, defaultTicketTTL)) * time.Second
	g.compileCustomRego(at.child("rego"))
	g.compileRequestHeaders(at.child("requestHeaders"))
	g.compileAssertion(at.child("assertion"))
	g.config.ResponseHeaders = compileHeaders(at.child("responseHeaders"), spec.ResponseHeaders)
	// Every route depends on the fields compiled above, so a mistake there closes all routes. A mistake in a field below has only a local effect.
	open := !slices.ContainsFunc(ns.report.invalid[at.object], func(path string) bool { return !strings.HasPrefix(path, "spec.routes[") })

	for _, s := range steps {
		if s.settings != nil {
			s.settings(g, at)
		}
	}
	g.compileRedis(at.child("store.redis"))
	g.compileOrigins(at.child("browser.allowedOrigins"))
	g.compileProxies(at.child("trustedProxies"))
	g.compileLimits(at.child("limits"))
	g.compileRoutes(at, open)
	g.checkRedisIsSet(at)
	return g
}

func (g *gateCompiler) compileOrigins(at field) {
	for i, text := range g.spec.Browser.AllowedOrigins {
		if origin := compileOrigin(at.index(i), text); origin != "" {
			g.config.AllowedOrigins = append(g.config.AllowedOrigins, origin)
		}
	}
}

// compileOrigin spells an origin as browsers do: in lower case, with no slash or default port. It returns "" for an invalid origin.
func compileOrigin(at field, origin string) string {
	u, err := url.Parse(strings.ToLower(origin))
	if err != nil || u.Host == "" || u.Scheme == "" || strings.Contains(u.Host, "*") ||
		u.Scheme+"://"+u.Host != strings.TrimSuffix(u.String(), "/") {
		at.invalid(withoutUserInfo(origin), "is not an origin: write a scheme and a host, such as https://app.example.com, with no path or *")
		return ""
	}
	defaultPort := map[string]string{"http": ":80", "https": ":443"}[u.Scheme]
	return u.Scheme + "://" + strings.TrimSuffix(u.Host, defaultPort)
}

func (g *gateCompiler) compileProxies(at field) {
	for i, text := range g.spec.TrustedProxies {
		prefix, err := netip.ParsePrefix(text)
		if address, addressErr := netip.ParseAddr(text); addressErr == nil {
			prefix, err = address.Unmap().Prefix(address.Unmap().BitLen())
		}
		if err != nil || prefix.Addr().Is4In6() {
			at.index(i).invalid(text, "is not an address or a range: write one such as 10.0.0.0/8")
			continue
		}
		g.config.TrustedProxies = append(g.config.TrustedProxies, prefix.Masked().String())
	}
}
