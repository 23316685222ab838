package diff

import (
	"maps"
	"slices"
	"strings"
)

// Grants and Permits are not all that reads a caller. This file notes changes to what the rest reads, whose effect cannot be asked of the library.

func (s *side) hasRego() bool { return s.data.Gate.Custom != nil }

// reads reports whether the Gate's custom Rego, or its app by a header, learns a user's email, groups or roles.
func (s *side) reads(member string) bool {
	gate := &s.data.Gate
	inHeader := func(template string) bool { return strings.Contains(template, "$(user."+member+")") }
	return s.hasRego() && slices.Contains(gate.Custom.Reads, member) || slices.ContainsFunc(slices.Collect(maps.Values(gate.RequestHeaders)), inHeader)
}

// noteIfRead is for a change to a caller's email, groups or roles. Even one less of those can give access, if a rule denies by it.
func (c *comparison) noteIfRead(who, member string) {
	if c.after.reads(member) {
		c.note(Unknown, who, "the Gate's custom Rego or its app reads their changed %s", member)
	}
}
