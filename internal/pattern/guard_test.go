package pattern_test

import (
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/pattern"
)

// sequences returns every list that can be made from the parts, up to the given length.
func sequences(parts []string, length int) (all []string) {
	last := []string{""}
	for range length {
		var next []string
		for _, start := range last {
			for _, part := range parts {
				next = append(next, start+"/"+part)
			}
		}
		all = append(all, next...)
		last = next
	}
	return all
}

func TestGuardsKnowsEveryRequestThatARouteKeepsFromAnother(t *testing.T) {
	var patterns []pattern.Pattern
	for _, text := range sequences([]string{"a", "A", "b", "{x}", "{y...}", "{$}"}, 2) {
		if p, err := pattern.Parse(text); err == nil {
			patterns = append(patterns, p)
		}
	}
	paths := sequences([]string{"a", "A", "b", "", ";x", "a%2Fb"}, 3)
	for _, p := range patterns {
		for _, q := range patterns {
			if pattern.Guards(p, q) {
				continue
			}
			table := pattern.NewTable([]pattern.Entry[bool]{{Pattern: p}, {Pattern: q, Value: true}})
			for _, path := range paths {
				segments := strings.Split(path[1:], "/")
				if reached, _ := table.Find("GET", segments); q.Matches("GET", segments) && !reached {
					t.Fatalf("%v keeps %s from %v", p, path, q)
				}
			}
		}
	}
	first, _ := pattern.Parse("/admin/users")
	for _, text := range []string{"/files/{path...}", "/{bucket}/list", "/admin/roles"} {
		if other, _ := pattern.Parse(text); pattern.Guards(first, other) {
			t.Errorf("/admin/users guards %s", text)
		}
	}
}
