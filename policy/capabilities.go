package policy

import (
	"slices"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/policy/bundle"
)

// requireAppsCapability makes the route require bundle.Apps if the route uses a field that older sidecars cannot enforce.
func (r *routeCompiler) requireAppsCapability() {
	c := &r.compiled
	optional := slices.ContainsFunc(r.spec.Files, func(file v1alpha1.FileCheck) bool { return file.Optional })
	bySession := r.accepts(v1alpha1.CredentialSession)
	if optional || bySession || c.TakesBasic || c.MintForTicketOnly || c.Protocol+c.SendRoots+c.MintMethod+r.spec.OnViolation != "" {
		c.Require(bundle.Apps)
	}
}

// requireGateCapabilities makes a route require every capability that the Gate-wide settings need.
func (g *gateCompiler) requireGateCapabilities(route *bundle.Route) {
	// A sidecar without People would allow requests that these settings refuse, or would sign out users by mistake.
	hasAuthority := func(issuer v1alpha1.Issuer) bool { return issuer.CASecretRef != nil }
	if g.signsIn() || g.spec.SelfService != nil && g.spec.SelfService.Shares != nil || slices.ContainsFunc(g.spec.Identity.Issuers, hasAuthority) {
		route.Require(bundle.People)
	}
	// A sidecar without Apps would forward requests that these settings refuse, and would ignore the settings that change headers.
	c := &g.config
	readsClaims := func(issuer bundle.Issuer) bool { return issuer.RequiredClaims != nil || issuer.RolesFromKeys }
	if c.CheckEveryOrigin || c.StripJWT || len(c.RequestHeaders)+len(c.ResponseHeaders) > 0 || slices.ContainsFunc(c.Issuers, readsClaims) {
		route.Require(bundle.Apps)
	}
	// A sidecar without Assertions would pass on a client's own assertion. One without ForwardedCredentials would leave the app to refuse.
	if c.Assertion != nil {
		route.Require(bundle.Assertions)
	}
	if g.spec.Identity.Forward != (v1alpha1.ForwardedCredentials{}) {
		route.Require(bundle.ForwardedCredentials)
	}
	// A sidecar that could not reach the Gate's Redis would count limits separately from the other sidecars.
	redis := g.spec.Store.Redis
	if redis != nil && (redis.Sentinel != nil || redis.Cluster != nil) {
		route.Require(bundle.RedisDiscovery)
	}
	if redis != nil && (redis.Sentinel != nil && redis.Sentinel.Username != "" || redis.TLS != nil && redis.TLS.CertificateSecretRef != nil) {
		route.Require(bundle.RedisCredentials)
	}
}
