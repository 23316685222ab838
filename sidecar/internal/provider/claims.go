package provider

import (
	"slices"
	"strings"

	"pinfold.dev/pinfold/sidecar/internal/jsontree"
)

// Claims are an identity provider's claims about one user. A path argument is a claim's whole name, or else a dotted path.
type Claims struct {
	// Sources are sets of claims, such as an ID token's. Each claim is read from the first source that has it.
	Sources []*jsontree.Node
	// Unusable holds sets of claims whose values are not trusted. They show only that the provider has such claims.
	Unusable []*jsontree.Node
	// Incomplete is set if another source could not be read. That source might have had any claim.
	Incomplete bool
}

// ClaimsOf returns Claims with the given sources.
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

// Holds reports whether, in any source, the claim equals value or is a list that contains value.
func (c Claims) Holds(path, value string) bool {
	return slices.ContainsFunc(c.Sources, func(source *jsontree.Node) bool {
		claim := lookup(source, path)
		return slices.Contains(claim.Texts(), value) || claim.IsLiteral(value)
	})
}

// IsUnknown reports whether a claim is missing from every source, although the user may have it.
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

// lookup finds a claim by its whole name, or else by a dotted path. The keys along that path may themselves contain dots.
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
