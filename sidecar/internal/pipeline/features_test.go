package pipeline_test

import (
	"context"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/response"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

// withOnly makes a Gate whose only feature is f.
func withOnly(t *testing.T, f feature.Feature, yaml string) *Gate {
	t.Helper()
	g := OpenGate(t, t.TempDir())
	g.Features = func(*feature.Env) []feature.Feature { return []feature.Feature{f} }
	g.Apply(yaml)
	return g
}

func TestARouteWhoseFeatureIsMissingIsClosed(t *testing.T) {
	for _, mode := range []string{"mode: Enforce", "mode: Shadow"} {
		yaml := policytest.WithRoutes(t, policytest.Library, "{match: /objects/, s3: true}")
		g := withOnly(t, feature.Feature{}, policytest.WithSettings(t, yaml, mode))
		g.Expect(Unavailable, "GET /objects/scans/a", User("lena"))
		g.Expect(Unavailable, MintLine(OwnFile), User("lena"))
		g.Expect(Allowed, "GET /open/a")
	}
}

func TestAFeatureCannotAllow(t *testing.T) {
	forward := func(context.Context, *feature.Call) (response.Response, *response.Refusal) {
		return response.Response{Forward: &response.Forward{}}, nil
	}
	everyoneIsLena := func(context.Context, *feature.Call, int) feature.Credential {
		return feature.Credential{Principal: &identity.Principal{Credential: identity.User, Subject: "lena", IssuedAt: Start}}
	}
	handler := feature.Handler{Authenticators: []feature.Authenticator{everyoneIsLena}, Serve: forward, Recover: forward}
	yaml := policytest.WithRoutes(t, policytest.Library, "{match: /mine/, s3: true}", "{match: /theirs/, s3: true, role: nobodys}")
	g := withOnly(t, feature.Feature{Handlers: map[string]feature.Handler{bundle.S3Handler: handler}}, yaml)
	g.Expect(Allowed, "GET /mine/a")
	g.Expect(Unavailable, "GET /theirs/a")
}
