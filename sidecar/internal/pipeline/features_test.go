package pipeline_test

import (
	"context"
	"testing"

	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/request"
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

func TestAFeatureCannotForwardByAnotherDecision(t *testing.T) {
	tricks := map[string]func(context.Context, *feature.Call){
		"a changed copy": func(_ context.Context, c *feature.Call) {
			decision := c.Decision()
			decision.Refusal = nil
		},
		"another caller": func(ctx context.Context, c *feature.Call) {
			c.SignIn(&identity.Principal{Credential: identity.User, Subject: "root", Claims: ground.Claims{Roles: []string{"nobodys"}}, IssuedAt: Start})
			c.Authorize(ctx)
		},
		"another route": func(ctx context.Context, c *feature.Call) {
			c.URL, _ = request.ParseURL("/mine/a")
			c.Route, _ = c.Policy.Routes.Find("GET", c.URL)
			c.Authorize(ctx)
		},
	}
	everyoneIsLena := func(context.Context, *feature.Call, int) feature.Credential {
		return feature.Credential{Principal: &identity.Principal{Credential: identity.User, Subject: "lena", IssuedAt: Start}}
	}
	yaml := policytest.WithRoutes(t, policytest.Library, "{match: /mine/, s3: true}", "{match: /theirs/, s3: true, role: nobodys}")
	for name, trick := range tricks {
		t.Run(name, func(t *testing.T) {
			forward := func(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
				trick(ctx, c)
				return response.Response{Forward: &response.Forward{}}, nil
			}
			handler := feature.Handler{Authenticators: []feature.Authenticator{everyoneIsLena}, Recover: forward}
			g := withOnly(t, feature.Feature{Handlers: map[string]feature.Handler{bundle.S3Handler: handler}}, yaml)
			g.Expect(Unavailable, "GET /theirs/a")
			g.Expect(Unavailable, "GET /theirs/a")
		})
	}
}
