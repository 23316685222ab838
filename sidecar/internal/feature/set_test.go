package feature_test

import (
	"context"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/route"
)

func named(subject string) feature.Credential {
	return feature.Credential{Principal: &identity.Principal{Subject: subject}}
}

func finds(subject string) []feature.Authenticator {
	return []feature.Authenticator{func(context.Context, *feature.Call, int) feature.Credential { return named(subject) }}
}

func takes(token string, credential feature.Credential) feature.BearerAuthenticator {
	return func(_ context.Context, _ *feature.Call, sent string) feature.Credential {
		if !strings.HasPrefix(sent, token) {
			return feature.Credential{}
		}
		return credential
	}
}

func TestEachRouteTriesItsCredentialsInOrder(t *testing.T) {
	const own = "/_pinfold/own"
	routes, err := route.NewTable(&bundle.Gate{Routes: []bundle.Route{{Match: "/plain"}, {Match: "/open", Anonymous: true}, {Match: own, BuiltIn: true}}})
	e2e.Must(t, err)
	set := feature.Combine(routes, []feature.Feature{
		{Authenticators: finds("first")},
		{Bearer: takes("dead", feature.Credential{Refusal: response.SignedOut})},
		{Bearer: takes("", named("bearer")), Authenticators: finds("last"), Handlers: map[string]feature.Handler{own: {Authenticators: finds("own")}}},
	})
	for _, c := range []struct {
		path, bearer, want string
	}{{"/plain", "good", "first bearer last public"}, {"/plain", "dead", "first last public"}, {"/plain", "", "first last public"}, {"/open", "good", "public"}, {own, "good", "own public"}} {
		var got []string
		url, err := request.ParseURL(c.path)
		e2e.Must(t, err)
		found, _ := routes.Find("GET", url)
		for _, authenticate := range set.Handler(found).Authenticators {
			if p := authenticate(t.Context(), &feature.Call{Policy: &feature.Policy{Features: set}, Bearer: c.bearer}, 0).Principal; p != nil {
				got = append(got, p.Subject+string(p.Credential))
			}
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%s with %q: got %s, want %s", c.path, c.bearer, got, c.want)
		}
	}
}

func TestTwoDifferentCredentialsInOnePlaceAreNone(t *testing.T) {
	if text, refusal := feature.Sole([]string{"a", "a"}); text != "a" || refusal != nil {
		t.Errorf("a repeat gives %q, %v", text, refusal)
	}
	if text, refusal := feature.Sole([]string{"a", "b"}); text != "" || refusal == nil {
		t.Errorf("two give %q, %v", text, refusal)
	}
}
