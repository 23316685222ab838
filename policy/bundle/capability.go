package bundle

import "slices"

// Capability is something that not every release of the sidecar can enforce.
type Capability string

// SubscriptedNames are values such as $(query.keys[]).
const SubscriptedNames Capability = "subscripted-names"

// capabilities are those of this release.
var capabilities = []Capability{SubscriptedNames}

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
