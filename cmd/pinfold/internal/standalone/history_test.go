package standalone

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"pinfold.dev/pinfold/cmd/pinfold/internal/load"
	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

var (
	oldGate = policytest.Object("Gate", "main", "{routes: [{match: /old}]}")
	newGate = policytest.Object("Gate", "main", "{routes: [{match: /new}]}")
	cutOff  = policytest.Object("Revocation", "ann", "{user: ann, issuedBefore: '1970-01-01T00:00:20Z'}")
	ciToken = policytest.Object("APIToken", "ci", "{owner: bob, scope: read, hash: '"+policytest.TokenHash("ci")+"'}")
	permit  = policytest.Object("Permit", "editor", "{subjects: [{user: bob}], role: editor}")
)

// inForce applies files, given by path, and sums up what would be enforced.
func inForce(t *testing.T, h history, texts map[string]string) (string, []manifest.Problem) {
	t.Helper()
	var files []*manifest.File
	for _, path := range slices.Sorted(maps.Keys(texts)) {
		files = append(files, manifest.Parse(path, []byte(texts[path])))
	}
	set := h.apply(files)
	gate, err := set.FindGate("main")
	if err != nil {
		return "no Gate", set.Problems()
	}
	result, problems, err := load.Compile(set, gate)
	if err != nil {
		t.Fatal(err)
	}
	data := result.Bundle.Data
	words := []string{data.Gate.Routes[0].Match}
	if data.Gate.Routes[0].Closed {
		words = append(words, "closed")
	}
	if revocation, ok := data.Revocations["ann"]; ok {
		words = append(words, fmt.Sprint("cut-off=", revocation.CutOff))
	}
	words = slices.AppendSeq(words, maps.Keys(data.Tokens))
	for _, held := range data.Permits["user:bob"] {
		words = append(words, held.Role)
	}
	return strings.Join(words, " "), problems
}

// restarted returns h as the next process would find it.
func restarted(t *testing.T, h history) history {
	t.Helper()
	state := openTestState(t, t.TempDir())
	if err := state.remember(h.sorted(), noGrants, nil); err != nil {
		t.Fatal(err)
	}
	recalled, _, _, err := state.recall()
	if err != nil {
		t.Fatal(err)
	}
	return recalled
}

func TestEdits(t *testing.T) {
	edit := func(text, old, replacement string) string { return policytest.Edit(t, text, old, replacement) }
	broken := func(text string) string { return edit(text, "spec: {", "spec: {{") }
	all := oldGate + cutOff + ciToken + permit
	revoked := edit(all, "scope: read", "scope: read, revoked: true")
	for _, tc := range []struct {
		name    string
		edits   []string
		want    string
		mistake bool
	}{
		{"good Gate", []string{newGate + cutOff}, "/new cut-off=20", false},
		{"bad route", []string{edit(newGate, "/new", "/new, rol: a")}, "/new closed", true},
		{"Gate with bad syntax", []string{broken(newGate) + cutOff + permit}, "/old cut-off=20 editor", true},
		{"Gate with an unknown field", []string{edit(newGate, "routes", "mod: a, routes") + permit}, "/old editor", true},
		{"Gate without its name", []string{edit(newGate, "name:", "Name:") + permit}, "/old editor", true},
		{"route without a match", []string{edit(newGate, "match", "macth")}, "/old", true},
		{"Gate twice", []string{newGate + newGate}, "/old", true},
		{"two bad edits", []string{broken(newGate), edit(newGate, "routes", "rotes")}, "/old", true},
		{"fixed", []string{broken(newGate), newGate}, "/new", false},
		{"Gate deleted", []string{cutOff}, "no Gate", false},
		{"a deleted Gate stays deleted", []string{cutOff, broken(oldGate)}, "no Gate", true},

		{"Revocation with bad syntax", []string{newGate + broken(cutOff)}, "/new cut-off=20", true},
		{"Revocation with a misspelt kind", []string{newGate + edit(cutOff, "Revocation", "Revokation")}, "/new cut-off=20", true},
		{"Revocation with a misspelt group", []string{newGate + edit(cutOff, "pinfold", "pinfld")}, "/new cut-off=20", true},
		{"Revocation without its user", []string{newGate + edit(cutOff, "user", "usr")}, "/new cut-off=20", true},
		{"cut-off lowered", []string{newGate + edit(cutOff, ":20Z", ":10Z")}, "/new cut-off=20", true},
		{"cut-off raised", []string{newGate + edit(cutOff, ":20Z", ":30Z")}, "/new cut-off=30", false},
		{"Revocation deleted", []string{newGate}, "/new", false},

		{"what opens is not kept", []string{oldGate + cutOff + broken(ciToken) + broken(permit)}, "/old cut-off=20", true},
		{"token given to another", []string{oldGate + edit(ciToken, "bob", "cy")}, "/old", true},
		{"token unrevoked", []string{revoked, oldGate + ciToken}, "/old", true},
		{"token unrevoked after a bad edit", []string{revoked, oldGate + broken(ciToken), oldGate + ciToken}, "/old", true},
	} {
		for _, restart := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s/restart=%t", tc.name, restart), func(t *testing.T) {
				h := history{}
				got, problems := inForce(t, h, map[string]string{"p.yaml": all})
				if got != "/old cut-off=20 ci editor" {
					t.Fatalf("at first: %s: %v", got, problems)
				}
				for _, text := range tc.edits {
					if restart {
						h = restarted(t, h)
					}
					got, problems = inForce(t, h, map[string]string{"p.yaml": text})
				}
				if got != tc.want || manifest.HasErrors(problems) != tc.mistake {
					t.Errorf("got %q with %v, want %q", got, problems, tc.want)
				}
			})
		}
	}
}

func TestBrokenFileKeepsOnlyWhatItHeld(t *testing.T) {
	for _, tc := range []struct {
		name  string
		files map[string]string
		want  string
	}{
		{"another file", map[string]string{"gate.yaml": "{"}, "/old"},
		{"its own file", map[string]string{"gate.yaml": newGate, "users/ann.yaml": "{"}, "/new cut-off=20"},
		{"its folder", map[string]string{"gate.yaml": newGate, "users": "{"}, "/new cut-off=20"},
		{"its file, spelled another way", map[string]string{"gate.yaml": newGate, manifest.Absolute("users/ann.yaml"): "{"}, "/new cut-off=20"},
	} {
		h := history{}
		inForce(t, h, map[string]string{"gate.yaml": oldGate, "users/ann.yaml": cutOff})
		if got, _ := inForce(t, restarted(t, h), tc.files); got != tc.want {
			t.Errorf("%s: got %q, want %q", tc.name, got, tc.want)
		}
	}
}
