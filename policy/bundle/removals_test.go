package bundle_test

import (
	"slices"
	"testing"
	"time"

	"pinfold.dev/pinfold/policy/bundle"
)

func TestRememberRemoved(t *testing.T) {
	const now, later = 1000, 1000 + 3600
	type grants = []bundle.Grant
	type formers = []bundle.FormerGrant
	a := bundle.Grant{Name: "a", Bucket: "docs", Root: "a/"}
	b := bundle.Grant{Name: "b", Bucket: "docs", Root: "b/"}
	formerA := func(until int64) formers { return formers{{Bucket: "docs", Root: "a/", Until: until}} }
	for _, tc := range []struct {
		name          string
		before, after grants
		former, want  formers
	}{
		{name: "unchanged", before: grants{a}, after: grants{a}},
		{name: "added", before: grants{a}, after: grants{a, b}},
		{name: "renamed", before: grants{a}, after: grants{{Name: "z", Bucket: "docs", Root: "a/"}}},
		{name: "removed", before: grants{a, b}, after: grants{b}, want: formerA(later)},
		{name: "narrowed", before: grants{a}, after: grants{{Bucket: "docs", Root: "a/b/"}}, want: formerA(later)},
		{name: "moved to another bucket", before: grants{a}, after: grants{{Bucket: "other", Root: "a/"}}, want: formerA(later)},
		{name: "held twice", before: grants{a, a}, want: formerA(later)},
		{name: "the hour does not start again", former: formerA(now + 1), want: formerA(now + 1)},
		{name: "the hour is over", former: formerA(now)},
		{name: "granted again", former: formerA(later), after: grants{a}},
	} {
		previous := &bundle.Data{Grants: bundle.NewGrantIndex(map[string]grants{"user:ann": tc.before}), FormerGrants: map[string]formers{"user:ann": tc.former}}
		current := &bundle.Data{Grants: bundle.NewGrantIndex(map[string]grants{"user:ann": tc.after})}
		current.RememberRemoved(previous, time.Unix(now, 0))
		if got := current.FormerGrants["user:ann"]; !slices.Equal(got, tc.want) {
			t.Errorf("%s: got %v, want %v", tc.name, got, tc.want)
		}
	}
}
