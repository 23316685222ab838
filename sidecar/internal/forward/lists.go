package forward

import (
	"cmp"
	"slices"

	"pinfold.dev/pinfold/sidecar/internal/authz/engine"
	"pinfold.dev/pinfold/sidecar/internal/feature"
)

// maxListBytes keeps a header, including its name, within the 8 KiB that common servers accept.
const maxListBytes = 8<<10 - 64

// targets returns an agency token's targets as TYPE/ID, or nil if they do not all fit in one header.
func targets(c *feature.Call) (all []string) {
	for _, target := range c.Policy.Data.Tokens[c.Principal().Token].Targets {
		all = append(all, target.Type+"/"+target.ID)
	}
	if len(joinValues(all...)) > maxListBytes {
		return nil
	}
	slices.Sort(all)
	return slices.Compact(all)
}

// roots returns all of the caller's own roots, and as many shared roots as fit, so that no Share can make the header too long.
func roots(decision *engine.Decision) (all []string) {
	size := 0
	for i, root := range slices.Concat(decision.OwnRoots, decision.SharedRoots) {
		root = cmp.Or(root, "/")
		grown := size + len(escapeHeader(root)) + len(",")
		if i < len(decision.OwnRoots) || grown <= maxListBytes {
			all = append(all, root)
			size = grown
		}
	}
	slices.Sort(all)
	return slices.Compact(all)
}
