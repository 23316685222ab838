package policy_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/open-policy-agent/opa/v1/ast"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/sandbox"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy"
	"pinfold.dev/pinfold/policy/bundle"
)

func TestOrderOfObjectsDoesNotShow(t *testing.T) {
	yaml := policytest.Edit(t, policytest.Library, "  identity:\n", "  identity:\n    maxTokensPerOwner: 3\n") +
		object("FileBucket", "rival", "{aliases: ['12']}") + token("copy", policytest.Token("read"), annReads)
	documents := strings.Split(yaml, "---\n")
	outcome := func() ([]byte, []policy.Diagnostic) {
		result, _ := policytest.CompileAnyway(t, strings.Join(documents, "---\n"))
		var archive bytes.Buffer
		must(t, result.Bundle.Write(&archive))
		return archive.Bytes(), result.Diagnostics
	}
	wantBytes, wantDiagnostics := outcome()
	equal(t, "diagnostics", len(wantDiagnostics), 4)
	for seed := range uint64(5) {
		rand.New(rand.NewPCG(seed, 0)).Shuffle(len(documents), func(i, j int) { documents[i], documents[j] = documents[j], documents[i] })
		gotBytes, gotDiagnostics := outcome()
		equal(t, "the same bytes", bytes.Equal(gotBytes, wantBytes), true)
		equal(t, "diagnostics", gotDiagnostics, wantDiagnostics)
	}
}

func TestSecretsTravelBesideTheBundle(t *testing.T) {
	result := policytest.Compile(t, policytest.Edit(t, policytest.Library, "stringData:\n", "stringData:\n  unused: for-tests-only\n"))
	equal(t, "secrets", map[bundle.SecretID][]byte(result.Secrets), map[bundle.SecretID][]byte{
		"library/jwt":     []byte(policytest.JWTSecret),
		"library/webhook": []byte(policytest.WebhookSecret),
		"library/tickets": []byte(policytest.TicketKey + "\n" + policytest.OldTicketKey + "\n"),
	})
	equal(t, "a secret in the bundle", strings.Contains(fmt.Sprint(*result.Bundle), "for-tests-only"), false)
}

func TestMisplacedSecretIsNotRepeated(t *testing.T) {
	const hidden = "hunter2hunter2hunter2"
	for name, yaml := range map[string]string{
		"short key":         gate("tickets: {secretRef: {name: keys, key: k}}") + secret("k: "+hidden),
		"password in a URL": gate(issuers(issuer("a.test", "jwksURI: 'https://u:"+hidden+"@a.test'"))),
		"key in a query":    gate(issuers(issuer("a.test", "jwksURI: 'http://a.test?key="+hidden+"'"))),
		"origin":            gate("browser: {allowedOrigins: ['https://u:" + hidden + "@a.test']}"),
		"shared key":        gate(issuers(issuer("a.test", `jwks: '{"keys": [{"kty": "oct", "k": "`+hidden+`AAA"}]}'`))),
		"token as its hash": gate("") + object("APIToken", "a", "{hash: "+hidden+", "+annReads+"}"),
		"token as a target": gate("") + token("a", "a", "owner: ann, scope: agency, targets: [pft_"+hidden+"]"),
	} {
		t.Run(name, func(t *testing.T) {
			result, problems := compile(t, yaml)
			if all := fmt.Sprintf("%#v %v", problems, *result.Bundle); len(problems) == 0 || strings.Contains(all, hidden) {
				t.Errorf("want a problem, and the secret nowhere: %#v", problems)
			}
		})
	}
}

func TestHostileTextStaysText(t *testing.T) {
	for _, text := range []string{
		`a"]`, `a\`, "a`b", `", "accept": ["public"], "x": "`, "a\"}\nrule := {}\n#", "a\rb", "\u2028\ufeff\x00", "%s%!", "$(x)", "../../authz/authz",
	} {
		t.Run(strconv.Quote(text), func(t *testing.T) {
			route := fmt.Sprintf("{match: /a, role: %q, accept: [user, agency], targets: [{type: %[1]q, id: b}]}", text)
			result, _ := compile(t, gate("", route, fmt.Sprintf("{match: %q}", "/b"+text)))
			compiler, err := sandbox.Compile(result.Bundle.Modules)
			must(t, err)
			for _, route := range result.Bundle.Data.Gate.Routes {
				want := map[string]string{
					"/a":        `{"accept": {"agency", "user"}, "role": ` + quoteRego(text) + "}",
					"/b" + text: `{"accept": {"user"}}`,
				}[route.Match]
				if want == "" || route.Closed && route.Match != "/a" {
					continue
				}
				rules := compiler.GetRulesWithPrefix(ast.MustParseRef("data.pinfold.routes").Append(ast.StringTerm(route.Match)))
				if len(rules) != 1 || !rules[0].Head.Value.Equal(ast.MustParseTerm(want)) {
					t.Errorf("%q has the rules %v, want %s", route.Match, rules, want)
				}
			}
			for name := range result.Bundle.Modules {
				equal(t, "folders in "+name, strings.Count(name, "/"), 2)
			}
		})
	}
}

// quoteRego escapes every character, so that it shares no mistake with the compiler.
func quoteRego(text string) string {
	var quoted strings.Builder
	for _, r := range text {
		fmt.Fprintf(&quoted, `\u%04x`, r)
	}
	return `"` + quoted.String() + `"`
}

// The compiler's own checks hold for objects that no schema has seen.
func TestCheckWithoutTheSchema(t *testing.T) {
	main := &v1alpha1.Gate{Spec: v1alpha1.GateSpec{
		Tickets:  v1alpha1.Tickets{TTL: "0s"},
		Identity: v1alpha1.Identity{Issuers: []v1alpha1.Issuer{{Issuer: "https://a.test"}}},
	}}
	objects := &policy.Objects{
		Gates:      []*v1alpha1.Gate{main},
		APITokens:  []*v1alpha1.APIToken{{Spec: v1alpha1.APITokenSpec{Hash: "raw", Owner: "ann"}}},
		PathGrants: []*v1alpha1.PathGrant{{}},
		Permits:    []*v1alpha1.Permit{{Spec: v1alpha1.PermitSpec{Role: "r", Subjects: []v1alpha1.Subject{{User: "a", Group: "b"}}}}},
	}
	var got []string
	for _, d := range policy.Check(objects) {
		if d.Class == policy.Invalid {
			got = append(got, d.Kind+" "+d.Field)
		}
	}
	slices.Sort(got)
	equal(t, "mistakes", got, []string{
		"APIToken spec.hash", "Gate spec.identity.issuers[0]", "Gate spec.tickets.ttl",
		"PathGrant spec.root", "PathGrant spec.subjects", "Permit spec.subjects[0]",
	})
	if _, err := policy.Compile(objects, "absent"); err == nil {
		t.Error("compiled a Gate that is not there")
	}
}
