package policy_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy"
	"pinfold.dev/pinfold/policy/bundle"
)

// givingGate returns a Gate named a, with further fields of its identity and of its spec.
func givingGate(identity, spec string) string {
	return policytest.Object("Gate", "a", fmt.Sprintf(`{%s
  identity: {%s jwtFrom: [{header: X-JWT}, {query: jwt}], workspaceSelectors: [{header: X-Branch}]},
  routes: [{match: /a, owner: $(header.x-owner)}, {match: /b, accept: [webhook], webhook: {header: X-Hook, secretRef: {name: s, key: k}}}]}`, spec, identity)) +
		"---\n{apiVersion: v1, kind: Secret, metadata: {name: s, labels: {pinfold.dev/secret: 'true'}}, stringData: {k: short}}\n"
}

func TestMistakesInWhatTheAppIsGiven(t *testing.T) {
	for _, e := range []struct{ identity, spec, want string }{
		{"forward: {apiTokens: true, queryJWT: true},", "assertion: {},", ""},
		{"forward: {apiTokens: true},", "assertion: {header: AUTHORIZATION},", "Invalid spec.identity.forward"},
		{"forward: {queryJWT: true},", "assertion: {header: Authorization},", "Invalid spec.identity.forward"},
		{"forward: {queryJWT: true}, stripJWT: true,", "", "Invalid spec.identity.forward.queryJWT"},
		{"forward: {apiTokens: true},", "requestHeaders: {Authorization: a},", "Warning spec.identity.forward.apiTokens"},
		{"", "assertion: {header: X-Pinfold-Assertion},", ""},
		{"", "assertion: {header: X-Pinfold-Subject},", "Invalid spec.assertion.header"},
		{"", "assertion: {header: Content_Type},", "Invalid spec.assertion.header"},
		{"", "assertion: {header: Cookie},", "Invalid spec.assertion.header"},
		{"", "assertion: {header: X-Request-ID},", "Invalid spec.assertion.header"},
		{"", "assertion: {header: X_JWT},", "Invalid spec.assertion.header"},
		{"", "assertion: {header: X-Branch},", "Invalid spec.assertion.header"},
		{"", "assertion: {header: X-Hook},", "Invalid spec.assertion.header"},
		{"", "assertion: {header: X-Who}, requestHeaders: {x_who: a},", "Invalid spec.assertion.header"},
		{"", "assertion: {header: X_Owner},", "Invalid spec.routes[0].owner"},
		{"", "assertion: {claims: {id: $(header.a)}},", "Invalid spec.assertion.claims.id"},
		{"", "assertion: {claims: {events: a}},", "Warning spec.assertion.claims.events"},
		{"", "assertion: {hmacSecretRef: {name: s, key: k}},", "Unresolved spec.assertion.hmacSecretRef.key"},
	} {
		result, problems := policytest.CompileAnyway(t, givingGate(e.identity, e.spec))
		var got []string
		for _, problem := range problems {
			got = append(got, fmt.Sprint(problem.Class, " ", problem.Field))
		}
		if strings.Join(got, "; ") != e.want {
			t.Errorf("%s %s: got %v, want %s", e.identity, e.spec, problems, e.want)
		}
		gate := &result.Bundle.Data.Gate
		if strings.Contains(e.want, "spec.identity.forward") && gate.Forward != (bundle.Forward{}) {
			t.Errorf("%s %s: a credential is forwarded", e.identity, e.spec)
		}
		for _, route := range gate.Routes {
			if !route.Closed || route.Open() && strings.HasPrefix(e.want, "Invalid spec.assertion") {
				t.Errorf("%s %s: %s is open at a sidecar that cannot enforce it", e.identity, e.spec, route.Match)
			}
		}
	}
}

func TestOnlyATokenForOneGateIsForwarded(t *testing.T) {
	objects := policytest.Objects(t, givingGate("forward: {apiTokens: true},", ""))
	objects.Add(&v1alpha1.Gate{ObjectMeta: metav1.ObjectMeta{Name: "b"}})
	compiler, _, err := policy.NewCompiler(objects)
	if err != nil {
		t.Fatal(err)
	}
	for name, e := range map[string]struct {
		gates             []v1alpha1.ObjectName
		forwarded, warned bool
	}{
		"own":   {[]v1alpha1.ObjectName{"a"}, true, false},
		"both":  {[]v1alpha1.ObjectName{"a", "b"}, false, true},
		"all":   {nil, false, true},
		"other": {[]v1alpha1.ObjectName{"b"}, false, false},
	} {
		token := &v1alpha1.APIToken{ObjectMeta: metav1.ObjectMeta{Name: name}}
		token.Spec = v1alpha1.APITokenSpec{Hash: policytest.TokenHash(name), Owner: v1alpha1.Identifier(name), Scope: "read", Gates: e.gates}
		outcome, err := compiler.Update(nil, []metav1.Object{token})
		if err != nil {
			t.Fatal(err)
		}
		objects.Add(token)
		warns := func(d policy.Diagnostic) bool { return d.Name == name && d.Class == policy.Warning }
		if slices.ContainsFunc(outcome.Diagnostics, warns) != e.warned || slices.ContainsFunc(policy.Check(objects), warns) != e.warned {
			t.Errorf("%s: the diagnostics are %v", name, outcome.Diagnostics)
		}
		if outcome.Results["a"].Bundle.Data.Tokens[name].Forwarded != e.forwarded || outcome.Results["b"].Bundle.Data.Tokens[name].Forwarded {
			t.Errorf("%s is wrongly marked", name)
		}
	}
}
