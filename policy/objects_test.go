package policy_test

import (
	"maps"
	"slices"
	"testing"

	"pinfold.dev/pinfold/policy"
	"pinfold.dev/pinfold/policy/bundle"
)

func grant(root string) string {
	return object("PathGrant", "grant", "{subjects: [{user: ann}], bucket: docs, root: "+root+"}")
}

func TestBadObjectIsLeftOutAlone(t *testing.T) {
	base := gate("") + object("FileBucket", "docs", "{aliases: [d]}") +
		object("PathGrant", "sound", "{subjects: [{user: bob}], bucket: docs, root: b}")
	grantTo := func(subjects, bucket string) string {
		return object("PathGrant", "grant", "{subjects: ["+subjects+"], bucket: "+bucket+", root: a}")
	}
	want, _ := compile(t, base)
	for _, tc := range []struct {
		name, yaml  string
		class       policy.Class
		field, text string
	}{
		{"empty root", grant("''"), policy.Invalid, "spec.root", "at least 1"},
		{"encoded traversal", grant("a/%2e%2e"), policy.Invalid, "spec.root", `"a/%2e%2e": must not have a . or .. segment`},
		{"request value in a root", grant("$(query.a)"), policy.Invalid, "spec.root", "no value but $(user.sub)"},
		{"stray space in a root", grant("'a '"), policy.Invalid, "spec.root", "ends with a space"},
		{"control character", grant(`"a\tb"`), policy.Invalid, "spec.root", "control character"},
		{"misspelt expiry", grant("a, expires: '2020-01-01T00:00:00Z'"), policy.Invalid, "spec.expires", `did you mean "expiresAt"?`},
		{"unreadable expiry", grant("a, expiresAt: soon"), policy.Invalid, "spec.expiresAt", "a date, a time and a zone"},
		{"two grants of a name", grant("a") + grant("b"), policy.Invalid, "metadata.name", "another PathGrant has this name"},
		{"system group", grantTo("{user: ann}, {group: 'system:masters'}", "docs"), policy.Invalid, "spec.subjects[1].group", "no issuer can assert"},
		{"stray space in a subject", grantTo("{user: 'ann '}", "docs"), policy.Invalid, "spec.subjects[0].user", "stray space"},
		{"unknown bucket", grantTo("{user: ann}", "dosc"), policy.Unresolved, "spec.bucket", `did you mean "docs"?`},
		{"alias for a bucket", grantTo("{user: ann}", "d"), policy.Unresolved, "spec.bucket", `write the FileBucket's name, "docs"`},
		{"invalid bucket", grantTo("{user: ann}", "bad") + object("FileBucket", "bad", "{workspac: east}"), policy.Unresolved, "spec.bucket", "is invalid"},
		{"bucket for no Gate", object("FileBucket", "b", "{gates: [mian]}"), policy.Unresolved, "spec.gates[0]", `did you mean "main"?`},
		{"system role", object("Permit", "p", "{subjects: [{user: ann}], role: 'system:a'}"), policy.Invalid, "spec.role", "no issuer can assert"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			got, problems := compile(t, base+tc.yaml)
			reported(t, problems, tc.class, tc.field, tc.text)
			equal(t, "data", got.Bundle.Data, want.Bundle.Data)
		})
	}
}

func TestRootsAreCanonical(t *testing.T) {
	for root, want := range map[string]string{"/": "", "a": "a/", "/a/b/": "a/b/", "'/ a /'": " a /", "a..b": "a..b/", "h/$(user.sub)": "h/$(user.sub)/"} {
		result, _ := compile(t, gate("")+docs+grant(root))
		equal(t, root, result.Bundle.Data.Grants.Of("user:ann"),
			[]bundle.Grant{{Name: "grant", Bucket: "docs", Root: want, Operations: []string{"list", "read"}}})
	}
}

func TestExpiryAtTheEpochIsNotNever(t *testing.T) {
	result, _ := compile(t, gate("")+docs+grant("a, expiresAt: '1970-01-01T00:00:00Z'"))
	equal(t, "expiry", result.Bundle.Data.Grants.Of("user:ann")[0].ExpiresAt, 1)
}

func TestBucketIDs(t *testing.T) {
	for _, tc := range []struct {
		name, a, b, text string
		want             map[string]string
	}{
		{"contested alias", "aliases: [x]", "aliases: [x]", "resolves to neither", map[string]string{"a": "a", "b": "b"}},
		{"contested by an invalid bucket", "aliases: [x]", "aliases: [x], bad: 1", "resolves to neither", map[string]string{"a": "a"}},
		{"a name beats an alias", "aliases: [b]", "", "the name of another", map[string]string{"a": "a", "b": "b"}},
		{"even an invalid bucket's", "aliases: [b]", "bad: 1", "the name of another", map[string]string{"a": "a"}},
		{"at different Gates", "aliases: [x], gates: [main]", "aliases: [x], gates: [other]", "", map[string]string{"a": "a", "x": "a"}},
	} {
		t.Run(tc.name, func(t *testing.T) {
			result, problems := compile(t, gate("")+object("Gate", "other", "{}")+
				object("FileBucket", "a", "{"+tc.a+"}")+object("FileBucket", "b", "{"+tc.b+"}"))
			got := map[string]string{}
			for id, bucket := range result.Bundle.Data.Buckets {
				got[id] = bucket.Name
			}
			equal(t, "buckets", got, tc.want)
			if tc.text == "" {
				equal(t, "problems", len(problems), 0)
			} else {
				reported(t, problems, policy.Unresolved, "spec.aliases[0]", tc.text)
			}
		})
	}
}

func TestGrantsStayWithTheirBucketsGates(t *testing.T) {
	// At this Gate, docs is only an alias of another bucket.
	result, _ := compile(t, gate("")+object("Gate", "other", "{}")+grant("/")+
		object("FileBucket", "docs", "{gates: [other]}")+object("FileBucket", "own", "{gates: [main], aliases: [docs]}"))
	equal(t, "buckets", slices.Sorted(maps.Keys(result.Bundle.Data.Buckets)), []string{"docs", "own"})
	equal(t, "grants", result.Bundle.Data.Grants, bundle.NewGrantIndex(nil))
}

func TestRevocations(t *testing.T) {
	const early, late, forever = 1577836800, 1609459200, 253402300799
	const atEarly, atLate = "issuedBefore: '2020-01-01T00:00:00Z'", "issuedBefore: '2021-01-01T00:00:00Z'"
	for _, tc := range []struct {
		name  string
		specs []string
		field string
		want  bundle.Revocation
	}{
		{"latest cut-off", []string{"user: ann, " + atLate, "user: ann, includeAPITokens: true, " + atEarly}, "", bundle.Revocation{CutOff: late, TokenCutOff: early}},
		{"disabled", []string{"user: ann, disabled: true", "user: ann, " + atEarly}, "", bundle.Revocation{CutOff: early, Disabled: true}},
		{"unknown field", []string{"user: ann, why: x, " + atEarly}, "spec.why", bundle.Revocation{CutOff: early}},
		{"quoted flag", []string{"user: ann, disabled: 'true'"}, "spec.disabled", bundle.Revocation{Disabled: true}},
		{"stray space", []string{"user: 'ann ', " + atEarly}, "", bundle.Revocation{CutOff: early}},
		{"line break", []string{`user: "ann\n", ` + atEarly}, "spec.user", bundle.Revocation{CutOff: early}},
		{"unreadable cut-off", []string{"user: ann, issuedBefore: today"}, "spec.issuedBefore", bundle.Revocation{CutOff: forever}},
		{"says nothing", []string{"user: ann, includeAPITokens: true"}, "spec", bundle.Revocation{CutOff: forever, TokenCutOff: forever}},
	} {
		t.Run(tc.name, func(t *testing.T) {
			yaml := gate("")
			for i, spec := range tc.specs {
				yaml += object("Revocation", []string{"a", "b"}[i], "{"+spec+"}")
			}
			result, problems := compile(t, yaml)
			equal(t, "revocation", result.Bundle.Data.Revocations["ann"], tc.want)
			if tc.field != "" {
				reported(t, problems, policy.Invalid, tc.field, "")
			}
		})
	}
}
