package diff

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/policy/bundle"
)

// Grants and Permits are not all that reads a caller. This file notes changes to what the rest reads, whose effect cannot be asked of the library.

// reads reports whether the Gate's custom Rego, or its app by a header, learns a user's email, groups or roles.
func (s *side) reads(member string) bool {
	gate := &s.data.Gate
	inHeader := func(template string) bool { return strings.Contains(template, "$(user."+member+")") }
	return gate.Custom != nil && slices.Contains(gate.Custom.Reads, member) || slices.ContainsFunc(slices.Collect(maps.Values(gate.RequestHeaders)), inHeader)
}

// noteIfRead is for a change to a caller's email, groups or roles. Even one less of those can give access, if a rule denies by it.
func (c *comparison) noteIfRead(who, member string) {
	if c.after.reads(member) {
		c.note(Unknown, who, "the Gate's custom Rego or its app reads their changed %s", member)
	}
}

// compareBases notes whose relative paths start at another root, which depends on the names of their grants.
func (c *comparison) compareBases(subjects map[string]bool) {
	isRelative := func(route v1alpha1.Route) bool {
		return slices.ContainsFunc(route.Files, func(file v1alpha1.FileCheck) bool { return file.RelativeToRoot })
	}
	if c.after.spec == nil || !slices.ContainsFunc(c.after.spec.Routes, isRelative) {
		return
	}
	for _, key := range slices.Sorted(maps.Keys(subjects)) {
		was := rootsByName(c.before.data, key)
		is := rootsByName(c.after.data, key)
		for _, bucket := range keysOf(was, is) {
			// Each in turn is the first, as those before it expire.
			common := min(len(was[bucket]), len(is[bucket]))
			if !slices.Equal(was[bucket][:common], is[bucket][:common]) {
				c.note(Unknown, nameOf(key), "their relative paths in %s may start at another root", bucket)
			}
		}
	}
}

// rootsByName returns those of a subject and of everyone, by bucket, in the order of their grants' names.
func rootsByName(data *bundle.Data, subject string) map[string][]string {
	grants := slices.Concat(data.Grants.Of(subject), data.Grants.Of(everyone))
	slices.SortFunc(grants, func(a, b bundle.Grant) int { return cmp.Compare(a.Name, b.Name) })
	roots := map[string][]string{}
	for _, grant := range grants {
		roots[grant.Bucket] = slices.Compact(append(roots[grant.Bucket], grant.Root))
	}
	return roots
}
