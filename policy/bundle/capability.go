package bundle

import "slices"

// Capability is something that not every release of the sidecar can enforce.
type Capability string

// SubscriptedNames are values such as $(query.keys[]).
const SubscriptedNames Capability = "subscripted-names"

// People is signing in, accounts, self-service and an issuer's own authority.
const People Capability = "people"

// Apps is WebDAV, uploads, tus, and the settings of routes and Gates that came with them.
const Apps Capability = "apps"

// RedisDiscovery is finding the primary by Sentinel, or in a cluster.
const RedisDiscovery Capability = "redis-discovery"

// RedisCredentials is a client certificate for Redis, and an ACL user at its Sentinels.
const RedisCredentials Capability = "redis-credentials" //nolint:gosec // It is a capability's name.

// LoginParameters is adding a Gate's own parameters to the authorization URL.
const LoginParameters Capability = "login-parameters"

// JudgedOwners is showing custom Rego the owner of a token or Share.
const JudgedOwners Capability = "judged-owners"

// capabilities are those of this release.
var capabilities = []Capability{SubscriptedNames, People, Apps, RedisDiscovery, RedisCredentials, LoginParameters, JudgedOwners}

// Capabilities returns those of this release.
func Capabilities() []Capability { return slices.Clone(capabilities) }

// Require closes the route for every sidecar that lacks a capability.
func (r *Route) Require(capability Capability) {
	r.Closed = true
	if !slices.Contains(r.Requires, capability) {
		r.Requires = append(r.Requires, capability)
	}
}

// Open reports whether this release enforces the route. If not, the route answers 503.
func (r *Route) Open() bool {
	if len(r.Requires) == 0 {
		return !r.Closed
	}
	return !slices.ContainsFunc(r.Requires, func(needed Capability) bool { return !slices.Contains(capabilities, needed) })
}

// Requires returns the capabilities without which a sidecar refuses some of what the policy allows.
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
	if service := d.Gate.SelfService; d.Gate.Custom != nil && service != nil && (service.Tokens != nil || service.Shares != nil) {
		needed = append(needed, JudgedOwners)
	}
	if d.Gate.HTTP2 {
		needed = append(needed, Apps)
	}
	slices.Sort(needed)
	return slices.Compact(needed)
}
