// Package scenario is one table of requests against policytest.Library, which must get the same
// answers wherever that policy is enforced.
package scenario

import (
	"crypto/rand"
	"slices"
	"strings"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

// The refusals that rows expect most.
const (
	malformed    = "400 VALIDATION_ERROR"
	unauthorized = "401 UNAUTHORIZED"
	signedOut    = "401 FORCE_LOGGED_OUT"
	noGrant      = "403 NO_GRANT"
	outsideRoot  = "403 PATH_OUTSIDE_ROOT"
	notFound     = "404 NOT_FOUND"
	tooLarge     = "413 PAYLOAD_TOO_LARGE"
)

// row is one request by a user of its own. In the request, ME stands for that user's ID and JWT for
// their credential. Afterwards the user must be signed out if, and only if, the answer said so.
type row struct {
	name    string
	groups  string
	claims  policytest.Claims
	request e2e.Request
	want    string

	// target is what the app must receive, if that differs from what was sent.
	target string
	// appSees and clientSees are header lines. One with no value must be absent.
	appSees, clientSees []string
}

var asUser = e2e.Bearer("JWT")

func asToken(name string) string { return e2e.Bearer(policytest.Token(name)) }

// NewUser returns the claims of a user whom no other test knows.
func NewUser(groups ...string) policytest.Claims {
	return policytest.User("u-"+strings.ToLower(rand.Text()), time.Now().Unix(), groups...)
}

// As returns a request that carries a user's JWT.
func As(user policytest.Claims, line string, headers ...string) e2e.Request {
	return e2e.Call(line, append(headers, e2e.Bearer(user.JWT()))...)
}

// Run sends every request to a proxy that enforces policytest.Library in front of a e2e.App.
func Run(t *testing.T, proxy e2e.Endpoint) {
	t.Helper()
	for _, r := range slices.Concat(confinement(), identity(), tokens(), bodies()) {
		t.Run(r.name, func(t *testing.T) { r.run(t, proxy) })
	}
	t.Run("tickets", func(t *testing.T) { tickets(t, proxy) })
}

func (r row) run(t *testing.T, proxy e2e.Endpoint) {
	t.Helper()
	user := NewUser(strings.Fields(r.groups)...)
	subject, _ := user["sub"].(string)
	fill := strings.NewReplacer("ME", subject, "Bearer JWT", "Bearer "+user.With(r.claims).JWT(), "=JWT", "="+user.JWT(), ": JWT", ": "+user.JWT()).Replace
	request := r.request
	request.Line = fill(request.Line)
	request.Headers = slices.Clone(request.Headers)
	for i, header := range request.Headers {
		request.Headers[i] = fill(header)
	}

	reply := proxy.Expect(t, request, r.want)
	checkHeaders(t, "the client", reply.Header.Values, r.clientSees, fill)
	if seen := reply.Seen; seen != nil {
		_, target, _ := strings.Cut(request.Line, " ")
		if r.target != "" {
			target = fill(r.target)
		}
		if seen.Target != target || string(seen.Body) != request.Body {
			t.Errorf("the app received %s with %d bytes, want %s with %d", seen.Target, len(seen.Body), target, len(request.Body))
		}
		checkHeaders(t, "the app", seen.Header.Values, r.appSees, fill)
	}
	afterwards := e2e.Allowed
	if r.want == signedOut {
		afterwards = signedOut
	}
	proxy.Expect(t, e2e.Call("GET /account", e2e.Bearer(user.JWT())), afterwards)
}

func checkHeaders(t *testing.T, who string, values func(string) []string, want []string, fill func(string) string) {
	t.Helper()
	for _, line := range want {
		name, value, _ := strings.Cut(line, ":")
		if got, want := strings.Join(values(name), " | "), fill(strings.TrimSpace(value)); got != want {
			t.Errorf("%s received %s: %q, want %q", who, name, got, want)
		}
	}
}
