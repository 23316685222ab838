package manifest_test

import (
	"errors"
	"testing"

	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

var (
	mainGate = object("Gate", "main", "{routes: [{match: /a}]}")
	barAnn   = object("Revocation", "ann", "{user: ann, disabled: true}")
)

func TestNamespaces(t *testing.T) {
	stray := in("b", object("FileBucket", "stray", "{}"))
	for _, tc := range []struct {
		name, yaml, namespace string
		barred                bool
		warning               string
	}{
		{"none named", mainGate + barAnn, "default", true, ""},
		{"one named", mainGate + in("a", barAnn), "a", true, ""},
		{"another's", in("a", mainGate) + in("b", barAnn), "a", false, `metadata.namespace: "b": has no Gate`},
		{"a stray object lifts no Revocation", in("a", mainGate) + barAnn + stray, "a", true, "applies in them all"},
		{"several named", mainGate + in("a", barAnn) + stray, "default", false, "is in the namespace default"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			data := policytest.Compile(t, tc.yaml).Bundle.Data
			if got := check(tc.yaml); tc.warning != "" {
				contains(t, got, tc.warning)
			} else if got != "" {
				t.Error(got)
			}
			if data.Gate.Namespace != tc.namespace || data.Revocations["ann"].Disabled != tc.barred {
				t.Errorf("got the namespace %q with the Revocations %v", data.Gate.Namespace, data.Revocations)
			}
		})
	}
}

func TestDuplicates(t *testing.T) {
	text := mainGate + barAnn + in("a", mainGate) + object("Revocation", "ann", "{user: bob, disabled: true}")
	contains(t, check(text), `p.yaml:14: error: Gate "main": metadata.name: "main": another Gate has this name, at p.yaml:4`)
	result, _ := policytest.CompileAnyway(t, text)
	if data := result.Bundle.Data; !data.Gate.Routes[0].Closed || len(data.Revocations) != 2 {
		t.Errorf("want the route closed and both Revocations in force, got %+v", data)
	}
}

func TestFindGate(t *testing.T) {
	set := load(in("a", mainGate) + in("b", mainGate) + in("b", object("Gate", "side", "{}")))
	for wanted, namespace := range map[string]string{"a/main": "a", "side": "b", "main": "", "": "", "a/side": ""} {
		key, err := set.FindGate(wanted)
		if key.Namespace != namespace || errors.Is(err, manifest.ErrWhichGate) != (namespace == "") {
			t.Errorf("%q: got %v, %v", wanted, key, err)
		}
	}
}

func TestSecretEntries(t *testing.T) {
	gate := object("Gate", "main", "{routes: [{match: /a, accept: [webhook], webhook: {header: X-A, secretRef: {name: keys, key: k}}}]}")
	for _, tc := range []struct{ name, secret, want string }{
		{"data", secret("data: {k: b25l}"), "one"},
		{"stringData wins", secret("data: {k: b25l}\nstringData: {k: two}"), "two"},
		{"encrypted", secret("stringData: {k: 'ENC[AES256_GCM,data:0]'}\nsops: {version: 3.9.0}"), ""},
		{"beside a misspelt field", secret("data: {k: b25l}\nstringdata: {k: two}"), ""},
		{"a key twice", secret("stringData: {k: one, k: two}"), ""},
		{"the Secret twice", secret("stringData: {k: one}") + secret("stringData: {k: two}"), ""},
		{"another namespace's", in("b", secret("stringData: {k: one}")), ""},
	} {
		result, _ := policytest.CompileAnyway(t, gate+tc.secret)
		if got := string(result.Secrets["keys/k"]); got != tc.want {
			t.Errorf("%s: got %q, want %q", tc.name, got, tc.want)
		}
	}
}
