package provider

import (
	"slices"
	"strings"

	"pinfold.dev/pinfold/sidecar/internal/jsontree"
)

// Claims are what a provider has said of one person. A path is a claim's whole name, or else a dotted path.
type Claims struct {
	// Sources are sets of claims. Each claim comes from the first that has it.
	Sources []*jsontree.Node
	// Unusable are sets whose values do not count, but which show that the provider has those claims.
	Unusable []*jsontree.Node
	// Incomplete is set if a further source could not be read, and so may have any claim.
	Incomplete bool
}

// ClaimsOf returns the Claims that some sources make up.
func ClaimsOf(sources ...*jsontree.Node) Claims { return Claims{Sources: sources} }

// Source returns the first source that has a claim, or nil.
func (c Claims) Source(path string) *jsontree.Node {
	for _, source := range c.Sources {
		if !lookup(source, path).IsAbsent() {
			return source
		}
	}
	return nil
}

// Get returns a claim, or nil.
func (c Claims) Get(path string) *jsontree.Node { return lookup(c.Source(path), path) }

// Has reports whether any source has a claim.
func (c Claims) Has(path string) bool { return c.Source(path) != nil }

// Holds reports whether, in any source, a claim is a value or a list with it.
func (c Claims) Holds(path, value string) bool {
	return slices.ContainsFunc(c.Sources, func(source *jsontree.Node) bool {
		claim := lookup(source, path)
		return slices.Contains(claim.Texts(), value) || claim.IsLiteral(value)
	})
}

// IsUnknown reports whether no source has a claim, and yet the person may.
func (c Claims) IsUnknown(path string) bool {
	if c.Has(path) {
		return false
	}
	return c.Incomplete || ClaimsOf(c.Unusable...).Has(path) || slices.ContainsFunc(c.Sources, func(source *jsontree.Node) bool { return withholds(source, path) })
}

// withholds reports whether a source says that a claim is kept elsewhere: by _claim_names (OpenID Connect Core,
// section 5.6.2), or by Entra ID's hasgroups.
func withholds(source *jsontree.Node, path string) bool {
	for name := range source.Get("_claim_names").Members() {
		if path == name || strings.HasPrefix(path, name+".") {
			return true
		}
	}
	return path == "groups" && source.Get("hasgroups").IsTrue()
}

// lookup finds a claim by its whole name, or else by a dotted path whose steps may hold dots.
func lookup(node *jsontree.Node, path string) *jsontree.Node {
	if whole := node.Get(path); whole != nil || !strings.Contains(path, ".") {
		return whole
	}
	for key, child := range node.Members() {
		if rest, found := strings.CutPrefix(path, key); found && strings.HasPrefix(rest, ".") {
			if claim := lookup(child, rest[1:]); claim != nil {
				return claim
			}
		}
	}
	return nil
}
