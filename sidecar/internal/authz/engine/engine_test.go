package engine

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"testing"
	"time"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/open-policy-agent/opa/v1/ast"

	"pinfold.dev/pinfold/internal/confine"
	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/identity"
)

const now = 1893456000

func newEngine(tb testing.TB, b *bundle.Bundle) *Engine {
	tb.Helper()
	engine, err := new(Loader).Load(tb.Context(), b, NewCache(), nil)
	if err != nil {
		tb.Fatal(err)
	}
	return engine
}

func user(subject string, groups ...string) *identity.Principal {
	return &identity.Principal{Credential: identity.User, Subject: subject, Claims: ground.Claims{Groups: groups}}
}

func token(name string) *identity.Principal {
	return &identity.Principal{Credential: identity.Token, Subject: "lena", Token: name}
}

func file(operation, bucket, path string) facts.Facts {
	return facts.Facts{Files: []facts.File{{Operation: operation, Bucket: bucket, Path: confine.Path{Clean: path}}}}
}

const shelf = " /shelf/{bucket}/{path...}"

// examples reach every code of the Rego library, and every index of the data.
var examples = []struct {
	code string
	in   Input
}{
	{"", Input{Method: "GET", Route: "GET" + shelf, Principal: user("omar", "cartographers"), Facts: file("read", "12", "rare/maps/写真"), Minting: true}},
	{"", Input{Method: "GET", Route: "GET /folders/{path...}", Principal: user("lena"), Facts: file("list", "scans", "rare/maps")}},
	{"", Input{Method: "GET", Route: "GET /statistics", Principal: token("curator")}},
	{"", Input{Method: "PUT", Route: "PUT /displays/{id}", Principal: token("agency"), Facts: facts.Facts{Targets: []facts.Target{{Type: "display", ID: "7"}}}}},
	{"UNAVAILABLE", Input{Method: "GET", Route: "GET /unknown", Principal: user("lena")}},
	{"UNAUTHORIZED", Input{Method: "GET", Route: "/account", Principal: &identity.Principal{Credential: identity.Public}}},
	{"VALIDATION_ERROR", Input{Method: "GET", Route: "GET /fetch", Principal: user("lena"), Facts: facts.Facts{Malformed: errors.New("no file")}}},
	{"BROWSER_CONTEXT", Input{Method: "GET", Route: "/loans/{rest...}", Principal: token("read"), FromBrowser: true}},
	{"ORIGIN_NOT_ALLOWED", Input{Method: "POST", Route: "/account", Principal: user("lena"), ForeignOrigin: true}},
	{"INSUFFICIENT_SCOPE", Input{Method: "POST", Route: "/loans/{rest...}", Principal: token("read")}},
	{"AGENCY_TOKEN_REQUIRED", Input{Method: "GET", Route: "GET /displays", Principal: token("full")}},
	{"TARGET_NOT_ALLOWED", Input{Method: "PUT", Route: "PUT /displays/{id}", Principal: token("agency"), Facts: facts.Facts{Targets: []facts.Target{{Type: "display", ID: "8"}}}}},
	{"ROLE_REQUIRED", Input{Method: "GET", Route: "GET /statistics", Principal: user("omar", "retired")}},
	{"NOT_OWNER", Input{Method: "GET", Route: "GET /inbox/{user}", Principal: user("omar"), Facts: facts.Facts{Owner: "lena"}}},
	{"NO_GRANT", Input{Method: "GET", Route: "GET" + shelf, Principal: token("west"), Facts: file("read", "east-stock", "a")}},
	{"FORCE_LOGGED_OUT", Input{Method: "GET", Route: "GET" + shelf, Principal: user("lena"), Facts: file("read", "scans", "a")}},
	{"PATH_OUTSIDE_ROOT", Input{Method: "GET", Route: "GET" + shelf, Principal: user("lena"), Facts: file("read", "scans", "a"), DenyOnly: true}},
	{"PATH_OUTSIDE_ROOT", Input{Method: "GET", Route: "GET" + shelf, Principal: user("lena"), Facts: file("read", "scans", "former/a")}},
	{"READ_NOT_ALLOWED", Input{Method: "GET", Route: "GET" + shelf, Principal: user("omar", "donors"), Facts: file("read", "scans", "returns/a")}},
	{"WRITE_NOT_ALLOWED", Input{Method: "PUT", Route: "PUT" + shelf, Principal: user("omar", "conservators"), Facts: file("write", "scans", "a")}},
	{"DELETE_NOT_ALLOWED", Input{Method: "DELETE", Route: "DELETE" + shelf, Principal: user("omar", "donors"), Facts: file("delete", "scans", "returns/a")}},
	{"DENIED_BY_POLICY", Input{Method: "PUT", Route: "PUT" + shelf, Principal: user("lena"), Facts: file("write", "scans", "rare/maps/a.iso")}},
	{"NOT_FOUND", Input{Method: "GET", Route: "GET /sealed/{path...}", Principal: user("omar"), Facts: file("read", "clubs", "a")}},
}

func TestStockOPADecidesAlike(t *testing.T) {
	b := policytest.Compile(t, policytest.Library).Bundle
	b.Data.RememberRemoved(&bundle.Data{Grants: bundle.NewGrantIndex(map[string][]bundle.Grant{"user:lena": {{Bucket: "scans", Root: "former/"}}})}, time.Unix(now, 0))
	engine := newEngine(t, b)
	var archive bytes.Buffer
	path := filepath.Join(t.TempDir(), "bundle.tar.gz")
	if err := errors.Join(b.Write(&archive), os.WriteFile(path, archive.Bytes(), 0o600)); err != nil {
		t.Fatal(err)
	}
	for i, e := range examples {
		t.Run(strconv.Itoa(i)+e.code, func(t *testing.T) {
			e.in.Now = now
			ours, err := engine.program.evaluate(t.Context(), decisionQuery, e.in.term(), engine.store, &transaction{}, maxBudget)
			if err != nil {
				t.Fatal(err)
			}
			if got := (value{ours}); got.get("code").text() != e.code || got.get("allow").isTrue() != (e.code == "") {
				t.Errorf("got %v, want the code %q", ours, e.code)
			}
			if ours, stock := canonical(t, asJSON(t, ours)), canonical(t, opaEval(t, path, asJSON(t, e.in.term()))); ours != stock {
				t.Errorf("the engine decides\n%s\nand opa eval\n%s", ours, stock)
			}
		})
	}
}

func opaEval(t *testing.T, bundlePath string, input []byte) []byte {
	t.Helper()
	command := exec.CommandContext(t.Context(), e2e.Tool(t, "opa"), "eval", "--bundle", bundlePath, "--stdin-input", "--format", "raw", bundle.DecisionQuery)
	command.Stdin = bytes.NewReader(input)
	output, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("opa eval: %v\n%s", err, output)
	}
	return output
}

func asJSON(t *testing.T, term *ast.Term) []byte {
	t.Helper()
	document, err := ast.JSON(term.Value)
	if err != nil {
		t.Fatal(err)
	}
	encoded, err := json.Marshal(document)
	if err != nil {
		t.Fatal(err)
	}
	return encoded
}

func canonical(t *testing.T, document jsontext.Value) string {
	t.Helper()
	if err := document.Canonicalize(); err != nil {
		t.Fatalf("%v: %s", err, document)
	}
	return string(document)
}

func TestNewRefusesRegoThatIsNotTheLibrarys(t *testing.T) {
	for name, rule := range map[string]string{
		"allows everything": `decision := {"allow": true}`,
		"has no answer":     `decision := {"allow": false, "status": 200, "code": "OK"}`,
		"is undefined":      `decision if false`,
		"does not parse":    `decision :=`,
	} {
		if _, err := new(Loader).Load(t.Context(), &bundle.Bundle{Modules: map[string]string{"a.rego": "package pinfold.authz\n" + rule}}, NewCache(), nil); err == nil {
			t.Errorf("Rego that %s was taken", name)
		}
	}
}

func TestChangedDataSharesTheProgramAndNothingElse(t *testing.T) {
	b := policytest.Compile(t, policytest.Library).Bundle
	in := &Input{Now: now, Method: "GET", Route: "GET" + shelf, Principal: user("lena"), Facts: file("read", "scans", "rare/maps/a")}
	loader := &Loader{}
	cache := NewCache()
	before, err := loader.Load(t.Context(), b, cache, nil)
	e2e.Must(t, err)
	if decision, err := before.Decide(t.Context(), in); err != nil || decision.Refusal != nil {
		t.Fatalf("with the grant: %+v, %v", decision, err)
	}
	changed := *b
	changed.Data.Grants = bundle.GrantIndex{}
	after, err := loader.Load(t.Context(), &changed, cache, nil)
	e2e.Must(t, err)
	if decision, err := after.Decide(t.Context(), in); err != nil || decision.Refusal == nil {
		t.Errorf("without the grant: %+v, %v", decision, err)
	}
	if after.program != before.program {
		t.Error("the Rego was compiled again")
	}
}

func TestEnginesWithOtherRegoShareNoAnswer(t *testing.T) {
	in := &Input{Now: now, Method: "GET", Route: "GET" + shelf, Principal: user("lena"), Facts: file("read", "scans", "rare/maps/a")}
	strict := policytest.Edit(t, policytest.Library, "      accept: [user, token, ticket]\n", "      role: nobodys\n      accept: [user, token, ticket]\n")
	cache := NewCache()
	for _, yaml := range []string{policytest.Library, strict} {
		b := policytest.Compile(t, yaml).Bundle
		engine, err := new(Loader).Load(t.Context(), b, cache, nil)
		e2e.Must(t, err)
		if decision, err := engine.Decide(t.Context(), in); err != nil || (decision.Refusal != nil) != (yaml == strict) {
			t.Errorf("strict %v: got %+v, %v", yaml == strict, decision, err)
		}
	}
}

func TestALoaderKeepsNoRegoThatIsOutOfUse(t *testing.T) {
	b := policytest.Compile(t, policytest.Library).Bundle
	loader := &Loader{}
	_, err := loader.Load(t.Context(), b, NewCache(), nil)
	e2e.Must(t, err)
	runtime.GC()
	if loader.find(b.Modules) != nil {
		t.Error("the compiled Rego has outlived its only Engine")
	}
}
