package policy_test

import (
	"strconv"
	"testing"

	"pinfold.dev/pinfold/policy"
)

const customHead = "package pinfold.custom\n"

func denyIf(condition string) string {
	return customHead + `deny contains "no" if { ` + condition + " }"
}

func TestBadCustomRegoClosesEveryRoute(t *testing.T) {
	for _, tc := range []struct{ name, source, text string }{
		{"syntax", denyIf("input.method =="), "unexpected"},
		{"only a comment", "# later", "empty module"},
		{"old syntax", customHead + `deny["no"] { true }`, "keyword is required"},
		{"the library's package", "package pinfold.authz\ndeny contains 1", "write package pinfold.custom"},
		{"no deny", customHead + "allow := true", "has no deny rule"},
		{"deny is no set", customHead + "deny if true", "deny is a set of messages"},
		{"deny is an object", customHead + "deny.a contains 1", "deny is a set of messages"},
		{"network", denyIf(`http.send({})`), "no functions that use the network"},
		{"environment", denyIf("opa.runtime().env"), "undefined function"},
		{"bundle data", denyIf("data.pinfold.tokens[_]"), "sees only input"},
		{"imported data", customHead + "import data.pinfold.tokens\ndeny contains name if tokens[name]", "sees only input"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			result, problems := compile(t, gate("rego: "+strconv.Quote(tc.source), "{match: /open, accept: [public]}"))
			reported(t, problems, policy.Invalid, "spec.rego", tc.text)
			equal(t, "closed", closed(t, result.Bundle), []bool{true, true, true})
			equal(t, "the module", result.Bundle.Modules["pinfold/custom/custom.rego"], "")
		})
	}
}

func TestClaimsThatCustomRegoReads(t *testing.T) {
	all := []string{"email", "groups", "roles"}
	for source, want := range map[string][]string{
		denyIf(`input.principal.subject == "a"`):                                   {},
		denyIf(`input.principal.groups[_] == "a"`):                                 {"groups"},
		customHead + "import input.principal as p\ndeny contains p.email":          {"email"},
		customHead + "held := input.principal.roles\ndeny contains 1 if held[_]":   {"roles"},
		denyIf(`some key; input.principal[key] == "a"`):                            all,
		denyIf(`p := input.principal; p.email == "a"`):                             all,
		denyIf(`object.get(input, ["principal", "email"], "") == "a@example.com"`): all,
	} {
		result, problems := compile(t, gate("rego: "+strconv.Quote(source)))
		if len(problems) > 0 {
			t.Fatal(problems)
		}
		equal(t, source, result.Bundle.Data.Gate.Custom.Reads, want)
	}
}
