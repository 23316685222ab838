package route_test

import (
	"net/http"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/route"
)

func TestFind(t *testing.T) {
	table, err := route.NewTable(&bundle.Gate{Routes: []bundle.Route{
		{Match: "/{rest...}"},
		{Match: "/files/{path...}", Files: []bundle.FileCheck{{Path: "$(path.path)"}}},
		{Match: "/admin"},
		{Match: "/broken", Closed: true},
		{Match: "/newer", Closed: true, Requires: []bundle.Capability{"unheard-of"}},
		{Match: "/_pinfold/own", BuiltIn: true},
	}})
	e2e.Must(t, err)
	for target, want := range map[string]string{
		"/a": "/{rest...}", "/admin": "/admin", "/_pinfold/own": "/_pinfold/own",
		// Only the decision can tell a violation from a mistake.
		"/files/../a": "/files/{path...}", "/a/../admin": "VALIDATION_ERROR", "/Admin": "VALIDATION_ERROR",
		"/broken": "UNAVAILABLE", "/newer": "UNAVAILABLE", "/_pinfold/other": "NOT_FOUND", "/%5FPinfold;a/other": "NOT_FOUND",
	} {
		url, err := request.ParseURL(target)
		e2e.Must(t, err)
		found, refusal := table.Find(http.MethodGet, url)
		if refusal != nil && refusal.Code != want || refusal == nil && found.Spec.Match != want {
			t.Errorf("%s: got %v, %v, want %s", target, found, refusal, want)
		}
	}
}

func TestARouteThatCannotBeReadSpoilsTheBundle(t *testing.T) {
	for name, spec := range map[string]bundle.Route{
		"no such wildcard": {Match: "/a", Owner: "$(path.b)"}, "no such limit": {Match: "/a", Limits: []string{"b"}}, "no path": {Match: "a"},
	} {
		if _, err := route.NewTable(&bundle.Gate{Routes: []bundle.Route{spec}}); err == nil {
			t.Errorf("%s is taken", name)
		}
	}
}
