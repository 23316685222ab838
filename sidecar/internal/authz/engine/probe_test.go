package engine

import (
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

// isAskedEachTime reports whether the cached answer to an input leaves custom Rego to be asked.
func isAskedEachTime(t *testing.T, engine *Engine, in *Input) bool {
	t.Helper()
	decision, err := engine.Decide(t.Context(), in)
	e2e.Must(t, err)
	if decision.Refusal != nil {
		t.Fatalf("got %+v", decision.Refusal)
	}
	return decision.shownToCustom != nil
}

func TestCustomRegoIsSparedOnlyWhereNoPathCouldMatter(t *testing.T) {
	for rules, asked := range map[string]bool{
		`deny contains 1 if input.method == "PUT"`:                                          false,
		`deny contains 1 if { "temps" in input.principal.groups; count(input.files) > 1 }`:  false,
		`deny contains 1 if { some target in input.targets; target.id == "other" }`:         false,
		`deny contains 1 if { "staff" in input.principal.groups; count(input.files) > 1 }`:  true,
		`deny contains 1 if { count(input.files) > 1; "temps" in input.principal.groups }`:  true,
		`deny contains 1 if input.path == "/other"`:                                         true,
		`deny contains 1 if input.route == "other"`:                                         true,
		`deny contains 1 if input[lower("PATH")] == "/other"`:                               true,
		`deny contains 1 if object.get(input, "path", "") == "/other"`:                      true,
		`deny contains 1 if count([1 | some _ in input.files]) > 1`:                         true,
		`deny contains 1 if every name in ["/other"] { name == input.path }`:                true,
		`deny contains 1 if $"{input.path}" == "/other"`:                                    true,
		`deny contains 1 if time.now_ns() < 0`:                                              true,
		`deny contains 1 if crypto.x509.parse_and_verify_certificates("")[0]`:               true,
		"deny contains 1 if where == \"/other\"\n    where := input.path":                   true,
		"deny contains 1 if is(\"/other\")\n    is(path) if input.path == path":             true,
		"import input.path as where\n    deny contains 1 if where == \"/other\"":            true,
		"deny contains 1 if named[\"/other\"]\n    named[input.path] := true":               true,
		"deny contains 1 if odd\n    odd := false if false\n    else := input.path == \"\"": true,
	} {
		t.Run(rules, func(t *testing.T) {
			t.Parallel()
			if got := isAskedEachTime(t, withRego(t, rules), allowedInput(user("lena"))); got != asked {
				t.Errorf("asked each time: got %t, want %t", got, asked)
			}
		})
	}
}

func TestSparingOneCallerSparesNoOther(t *testing.T) {
	engine := withRego(t, `deny contains 1 if { "temps" in input.principal.groups; endswith(input.files[_].path, ".iso") }`)
	in := allowedInput(user("lena"))
	for _, step := range []struct {
		group, path string
		allowed     bool
	}{{"staff", "a.iso", true}, {"temps", "a.png", true}, {"temps", "a.iso", false}} {
		in.Principal.Groups = []string{step.group}
		in.Facts.Files[0].Path.Clean = "rare/maps/" + step.path
		if got := decideBothWays(t, engine, in, "group or path"); got != step.allowed {
			t.Errorf("%+v: got %t", step, got)
		}
	}
}

func TestARuleThatFailsIsNotSpared(t *testing.T) {
	engine := withRego(t, `deny contains 1 if to_number(input.method) > 0`)
	for range 2 {
		if decision, err := engine.Decide(t.Context(), allowedInput(user("lena"))); err == nil {
			t.Errorf("got %+v", decision)
		}
	}
}
