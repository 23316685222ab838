package bundle

import "slices"

// Capability names a feature that older releases of the sidecar cannot enforce.
type Capability string

// SubscriptedNames covers template references with a subscript, such as $(query.keys[]).
const SubscriptedNames Capability = "subscripted-names"

// People covers signing in, accounts, self-service and an issuer's custom certificate authority.
const People Capability = "people"

// Apps covers WebDAV, multipart uploads and tus, plus the route and Gate settings that were added in the same release.
const Apps Capability = "apps"

// RedisDiscovery covers finding the Redis primary through Sentinel or in a Redis cluster.
const RedisDiscovery Capability = "redis-discovery"

// RedisCredentials covers a TLS client certificate for Redis, and an ACL user for Sentinel.
const RedisCredentials Capability = "redis-credentials" //nolint:gosec // It is a capability's name.

// LoginParameters covers adding a Gate's own parameters to an identity provider's authorization URL.
const LoginParameters Capability = "login-parameters"

// JudgedOwners covers running custom Rego on the owner of a token or Share, as well as on the caller.
const JudgedOwners Capability = "judged-owners"

// GuardedShares covers drop boxes, and links that have a password.
const GuardedShares Capability = "guarded-shares"

// QueryRoutes covers routes that are chosen by a query parameter, strict queries, and the route fields that were added with them.
const QueryRoutes Capability = "query-routes"

// Assertions covers the signed JWT that tells the app who is calling.
const Assertions Capability = "assertions"

// ForwardedCredentials covers letting an API token, or a JWT in the query, go on to the app.
const ForwardedCredentials Capability = "forwarded-credentials"

// capabilities lists every Capability that this release of the sidecar has.
var capabilities = []Capability{
	SubscriptedNames, People, Apps, RedisDiscovery, RedisCredentials, LoginParameters, JudgedOwners, GuardedShares, QueryRoutes,
	Assertions, ForwardedCredentials,
}

// Capabilities returns every Capability that this release of the sidecar has.
func Capabilities() []Capability { return slices.Clone(capabilities) }

// Require makes the route answer 503 at every sidecar that lacks the capability.
func (r *Route) Require(capability Capability) {
	r.Closed = true
	if !slices.Contains(r.Requires, capability) {
		r.Requires = append(r.Requires, capability)
	}
}

// Open reports whether a sidecar of this release can serve the route. If not, the route answers 503.
func (r *Route) Open() bool {
	if len(r.Requires) == 0 {
		return !r.Closed
	}
	return !slices.ContainsFunc(r.Requires, func(needed Capability) bool { return !slices.Contains(capabilities, needed) })
}

// Requires returns the capabilities that this policy needs. A sidecar that lacks one refuses some requests that the policy allows.
func (d *Data) Requires() (needed []Capability) {
	for i := range d.Gate.Routes {
		needed = append(needed, d.Gate.Routes[i].Requires...)
	}
	for name := range d.Tokens {
		if len(d.Tokens[name].Files) > 0 {
			needed = append(needed, People)
			break
		}
	}
	for name := range d.Shares {
		share := d.Shares[name]
		if !share.Ended && (share.HasPassword || slices.Contains(share.Operations, "create")) {
			needed = append(needed, GuardedShares)
			break
		}
	}
	if service := d.Gate.SelfService; d.Gate.Custom != nil && service != nil && (service.Tokens != nil || service.Shares != nil) {
		needed = append(needed, JudgedOwners)
	}
	if d.Gate.HTTP2 {
		needed = append(needed, Apps)
	}
	slices.Sort(needed)
	return slices.Compact(needed)
}
