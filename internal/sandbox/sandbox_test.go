package sandbox_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/open-policy-agent/opa/v1/ast"

	"pinfold.dev/pinfold/internal/sandbox"
)

// compile only compiles: nothing here is evaluated.
func compile(expression string) error {
	_, err := sandbox.Compile(map[string]string{"a.rego": "package a\nvalue if { " + expression + " }"})
	return err
}

func TestFunctionsThatReachOutsideAreUndefined(t *testing.T) {
	for _, call := range []string{
		`http.send({})`, `net.lookup_ip_addr("")`, `opa.runtime()`, `rand.intn("", 2)`, `uuid.rfc4122("")`,
		`json.match_schema({}, {})`, `json.verify_schema({})`,
	} {
		if err := compile(call); err == nil || !strings.Contains(err.Error(), "undefined function") {
			t.Errorf("%s: got %v, want an undefined function", call, err)
		}
	}
}

func TestWithCannotBringOneBack(t *testing.T) {
	if compile(`count({}) with count as http.send`) == nil {
		t.Error("http.send stands in for count")
	}
}

func TestOrdinaryFunctionsRemain(t *testing.T) {
	for _, call := range []string{`time.now_ns()`, `regex.match("a", "a")`, `net.cidr_contains("10.0.0.0/8", "10.0.0.1")`} {
		if err := compile(call); err != nil {
			t.Errorf("%s: %v", call, err)
		}
	}
}

func TestSyntaxErrorHasItsPlace(t *testing.T) {
	all, ok := errors.AsType[ast.Errors](compile("1 +"))
	if !ok || all[0].Location.Row != 2 {
		t.Errorf("got %v, want an error on line 2", all)
	}
}

// To infer the type of value, OPA's checker widens the type of the function's first argument, in place.
func TestOneCompileDoesNotChangeTheTypesOfTheNext(t *testing.T) {
	const mistake = `net.cidr_contains_matches({n: true | some n in [1]}, "")`
	if compile(mistake) == nil {
		t.Fatal("the mistake compiles")
	}
	if _, err := sandbox.Compile(map[string]string{"a.rego": `package a
		same(x) := x if net.cidr_contains_matches(x, "")
		value := same("") if input.a
		value := {n: true | some n in [1]} if input.b`}); err != nil {
		t.Fatal(err)
	}
	if compile(mistake) == nil {
		t.Error("the mistake compiles now")
	}
}
