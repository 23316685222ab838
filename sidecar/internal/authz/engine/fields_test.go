package engine

import (
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/identity"
)

// otherTexts are values that each mean something to the library in one field or another.
var otherTexts = []string{"", "other", "clubs", "rare/maps/b.iso", "admin", "PUT" + shelf}

// varyEach calls try once for each other value of each exported field in or below a value, and puts the field
// back. It finds the fields by reflection, so that a new one is tried too.
func varyEach(t *testing.T, path string, v reflect.Value, try func(path string)) {
	t.Helper()
	with := func(other any) {
		original := reflect.New(v.Type()).Elem()
		original.Set(v)
		v.Set(reflect.ValueOf(other).Convert(v.Type()))
		try(path)
		v.Set(original)
	}
	switch v.Kind() {
	case reflect.Struct:
		for field, member := range v.Fields() {
			if field.IsExported() {
				varyEach(t, path+"."+field.Name, member, try)
			}
		}
	case reflect.Pointer:
		if v.IsNil() {
			with(reflect.New(v.Type().Elem()).Interface())
		} else {
			varyEach(t, path, v.Elem(), try)
		}
	case reflect.Slice:
		if v.Len() == 0 {
			v.Set(reflect.MakeSlice(v.Type(), 1, 1))
			defer v.SetZero()
		}
		with(reflect.Zero(v.Type()).Interface())
		with(reflect.AppendSlice(v.Slice3(0, v.Len(), v.Len()), v).Interface())
		varyEach(t, path+"[0]", v.Index(0), try)
	case reflect.String:
		texts := otherTexts
		if strings.HasSuffix(path, ".Operation") {
			// No route names another.
			texts = []string{"list", "write", "delete"}
		}
		for _, text := range texts {
			with(text)
		}
	case reflect.Bool:
		with(!v.Bool())
	case reflect.Int, reflect.Int64, reflect.Uint8:
		with(1)
		with(now + 1e9)
	case reflect.Interface:
		with(errors.New("it cannot be read"))
	default:
		t.Fatalf("%s is of a type that this test cannot vary", path)
	}
}

// withRule returns an Engine whose custom Rego denies what has "other" in a part of its input.
func withRule(t *testing.T, part string) *Engine {
	t.Helper()
	return withRego(t, fmt.Sprintf("deny contains 1 if regex.match(`other|[.]iso|PUT`, json.marshal(%s))", part))
}

// withRego returns an Engine whose custom Rego is just some rules.
func withRego(t *testing.T, rules string) *Engine {
	t.Helper()
	before, rest, _ := strings.Cut(policytest.Library, "package pinfold.custom\n")
	_, routes, _ := strings.Cut(rest, "\n  routes:")
	return newEngine(t, policytest.Compile(t, before+"package pinfold.custom\n    "+rules+"\n  routes:"+routes).Bundle)
}

func allowedInput(caller *identity.Principal) *Input {
	caller.Groups = []string{"staff"}
	caller.Roles = []string{"reader"}
	in := &Input{Now: now, Method: "GET", Path: "/shelf", Route: "GET" + shelf, Principal: caller, Facts: file("read", "scans", "rare/maps/a.png")}
	in.Facts.Targets = []facts.Target{{Type: "feed", ID: "a"}}
	return in
}

// decideBothWays fails unless the cache agrees with Rego, and reports whether they allow.
func decideBothWays(t *testing.T, engine *Engine, in *Input, what string) bool {
	t.Helper()
	cached, err := engine.Decide(t.Context(), in)
	e2e.Must(t, err)
	fresh, err := engine.DecideUncached(t.Context(), in)
	e2e.Must(t, err)
	got := *cached
	got.shownToCustom = nil
	if !reflect.DeepEqual(&got, fresh) {
		t.Errorf("with another %s, the cache says %+v %+v\nand Rego %+v %+v", what, got, got.Refusal, fresh, fresh.Refusal)
	}
	return fresh.Refusal == nil
}

func TestNoFieldOfTheInputEscapesTheCache(t *testing.T) {
	// The first rule is asked for each request, and the second only once for each cached answer.
	for _, part := range []string{"input", "[input.method, input.principal, input.targets]"} {
		engine := withRule(t, part)
		for _, caller := range []*identity.Principal{user("lena"), token("read")} {
			in := allowedInput(caller)
			if !decideBothWays(t, engine, in, "caller") {
				t.Fatalf("%+v is refused before any field is varied", caller)
			}
			varyEach(t, "Input", reflect.ValueOf(in).Elem(), func(field string) { decideBothWays(t, engine, in, field) })
		}
	}
}

func TestCustomRegoIsGivenEachMemberThatItReads(t *testing.T) {
	for _, part := range []string{"input.method", "input.path", "input.route", "input.principal", "input.files", "input.targets", `input[lower("PATH")]`} {
		engine := withRule(t, part)
		in := allowedInput(user("lena"))
		allowed := decideBothWays(t, engine, in, part)
		in.Method = "PUT"
		in.Path = "/other"
		in.Route = "PUT" + shelf
		in.Principal.Groups = []string{"other"}
		in.Facts.Files[0].Path.Clean = "rare/maps/other"
		in.Facts.Targets[0].ID = "other"
		if !allowed || decideBothWays(t, engine, in, part) {
			t.Errorf("the rule on %s makes no difference", part)
		}
	}
}
