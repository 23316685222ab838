package cases_test

import (
	"fmt"
	"strings"
	"testing"

	yaml "go.yaml.in/yaml/v3"

	"pinfold.dev/pinfold/cmd/pinfold/internal/cases"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/trial"
)

// find reads some cases from a folder that holds a policy too.
func find(t *testing.T, text string) ([]*cases.File, error) {
	t.Helper()
	dir := t.TempDir()
	e2e.WriteFile(t, dir, "cases.yaml", []byte(text))
	e2e.WriteFile(t, dir, "policy.yaml", []byte(policytest.Object("Gate", "a", "{}")))
	return cases.Find([]string{dir})
}

func TestEachDocumentOfCasesIsFoundAndNoPolicy(t *testing.T) {
	files, err := find(t, "\ufeffcases: [{request: GET /a, expect: allowed}]\n---\n{gate: b, cases: []}")
	e2e.Must(t, err)
	if len(files) != 2 || files[0].Cases[0].Name != "GET /a" || files[1].Gate != "b" {
		t.Errorf("got %+v", files)
	}
}

func TestAMistakeInACaseIsNamed(t *testing.T) {
	const good = "request: GET /a, expect: allowed, "
	for fields, want := range map[string]string{
		"name: x, request: /a, expect: allowed":  `cases.yaml: case 1, "x": write its request as a method and a path`,
		"request: GET /a, expect: 403":           "write expect: allowed",
		good + "then: [{request: GET /b}]":       "write expect: allowed",
		good + "as: {user: a, daemon: true}":     "keep one",
		good + "as: {token: a, groups: [b]}":     "name the user too",
		good + "as: {user: a, via: cookie}":      "via is ticket or session",
		good + "as: {daemon: true, via: ticket}": "needs a user or a token",
		good + "as: {usr: a}":                    "field usr not found",
	} {
		_, err := find(t, "cases: [{"+fields+"}]")
		if got := fmt.Sprint(err); !strings.Contains(got, want) || strings.Contains(got, "in type") {
			t.Errorf("%s: got %v, want %q", fields, err, want)
		}
	}
}

func TestACaseFailsAtTheFirstStepThatGoesOtherwise(t *testing.T) {
	policy := policytest.Compile(t, policytest.Stateful(t))
	gate, err := trial.New(t.Context(), policy.Bundle, policy.Secrets)
	e2e.Must(t, err)
	defer func() { e2e.Must(t, gate.Close()) }()
	const passes = "<nil>"
	const lena = "as: {user: lena}, "
	for _, tc := range []struct{ name, fields, want string }{
		{"a caller lasts until the next", lena + "request: GET /account, expect: allowed, then: [{request: GET /account, expect: allowed}, {as: {}, request: GET /account, expect: allowed}]",
			"step 3, GET /account: got UNAUTHORIZED, and expected allowed"},
		{"each repeat counts", lena + "request: GET /search, repeat: 3, expect: allowed", "step 1, GET /search: got RATE_LIMITED"},
		{"a header differs", lena + "request: GET /account, expect: allowed, appReceives: {x-pinfold-subject: bob}", `step 1, GET /account: the app received x-pinfold-subject: "lena", and expected "bob"`},
		{"a header must be absent", lena + "request: GET /account, expect: allowed, appReceives: {x-pinfold-subject: ''}", "step 1, GET /account: the app received"},
		{"a body is sent as JSON", lena + "request: POST /index, body: {under: rare/maps/}, expect: allowed", passes},
		{"a token", "as: {token: read}, request: GET /loans/1, expect: allowed", passes},
		{"a webhook", "as: {webhook: true}, request: POST /scanned, expect: allowed", passes},
		{"the daemon", "as: {daemon: true}, request: GET /keys, expect: allowed", passes},
		{"a ticket", "as: {user: lena, via: ticket}, request: GET /recordings/1, expect: allowed, appReceives: {x-pinfold-credential: ticket}", passes},
		{"a session", "as: {user: lena, via: session}, request: GET /account, expect: allowed", passes},
		{"a trade is refused", "as: {user: barred, via: session}, request: GET /open/a, expect: ACCOUNT_DISABLED", passes},
	} {
		files, err := find(t, "cases: [{"+tc.fields+"}]")
		e2e.Must(t, err)
		err = (&cases.Runner{Gate: gate, Host: trial.Host}).Run(t.Context(), &files[0].Cases[0])
		if !strings.HasPrefix(fmt.Sprint(err), tc.want) {
			t.Errorf("%s: got %v, want %s", tc.name, err, tc.want)
		}
	}
}

func TestJUnitMarksOnlyTheCasesThatFailed(t *testing.T) {
	report := cases.Report{Failed: 1, Results: []cases.Result{{File: "f", Name: "a"}, {File: "f", Name: "b", Failure: `got "<"`}}}
	var out strings.Builder
	e2e.Must(t, report.WriteJUnit(&out))
	const want = `<?xml version="1.0" encoding="UTF-8"?>
<testsuite name="pinfold" tests="2" failures="1">
  <testcase classname="f" name="a"></testcase>
  <testcase classname="f" name="b">
    <failure message="got &#34;&lt;&#34;"></failure>
  </testcase>
</testsuite>
`
	if out.String() != want {
		t.Errorf("got %s", &out)
	}
}

func TestABodyKeepsWordsThatOlderYAMLTakesForBooleans(t *testing.T) {
	var body cases.Body
	e2e.Must(t, yaml.Unmarshal([]byte("{y: 2, country: NO, on: true}"), &body))
	if want := `{"country":"NO","on":true,"y":2}`; string(body) != want {
		t.Errorf("got %s, want %s", body, want)
	}
}
