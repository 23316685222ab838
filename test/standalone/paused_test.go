package standalone_test

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/scenario"
)

// tusMetadata names the file a in rare/maps.
const tusMetadata = "Upload-Metadata: folder cmFyZS9tYXBz,filename YQ=="

// pausing is an upload that is sent in two pieces.
type pausing struct {
	request     e2e.Request
	first, rest string
}

func pausingUploads(user policytest.Claims) map[string]pausing {
	return map[string]pausing{
		"a form":     {as(user, "POST /upload", "Content-Type: "+formType), largeForm, formFile("later") + formEnd},
		"a PUT":      {as(user, "PUT /slot/rare/maps/a"), "first", "later"},
		"WebDAV":     {as(user, "PUT /dav/scans/rare/maps/a"), "first", "later"},
		"tus's POST": {as(user, "POST /resumable/", tusMetadata), "first", "later"},
	}
}

func TestAPausedUploadTakesNothingNewOnceItsAccessHasEnded(t *testing.T) {
	t.Parallel()
	app := startRecorder(t)
	policy := policytest.Apps(t)
	pf := e2e.NewStandalone(t, policy)
	pf.App.Address = app.address
	pf.Start(t)
	grant := func(t *testing.T, user policytest.Claims) {
		t.Helper()
		pf.Write(t, "grant.yaml", policytest.Object("PathGrant", "loan", "{subjects: [{user: "+user["sub"].(string)+"}], bucket: scans, root: rare/maps, operations: [read, write]}"))
		pf.Await(t, as(user, "POST /_pinfold/check").With(`{"bucket": "scans", "path": "rare/maps/a", "operation": "write"}`), e2e.Answered)
	}
	for name, change := range map[string]struct {
		apply func(*testing.T, policytest.Claims)
		want  int
	}{
		"another route": {func(t *testing.T, _ policytest.Claims) {
			t.Helper()
			pf.Write(t, "policy.yaml", policytest.WithRoutes(t, policy, "{match: GET /new, role: nobodys}"))
			pf.Await(t, e2e.Call("GET /new"), "401 UNAUTHORIZED")
		}, http.StatusOK},
		"the grant goes": {func(t *testing.T, _ policytest.Claims) {
			t.Helper()
			grant(t, scenario.NewUser())
		}, http.StatusForbidden},
		"a sign-out": {func(t *testing.T, user policytest.Claims) {
			t.Helper()
			pf.Expect(t, as(user, "GET /shelf/scans/rare/music/a"), signedOut)
		}, http.StatusUnauthorized},
	} {
		t.Run(name, func(t *testing.T) {
			user := scenario.NewUser()
			grant(t, user)
			uploads := pausingUploads(user)
			clients := map[string]*sender{}
			for kind, u := range uploads {
				clients[kind] = framing{http2: true, sized: true}.begin(t, pf.Endpoint, u.request, len(u.first+u.rest))
				clients[kind].write(u.first)
				receive(t, app.begun)
			}
			change.apply(t, user)
			for kind, client := range clients {
				if change.want != http.StatusOK {
					// The refusal does not wait for the client to go on.
					if status := receive(t, client.status); status != change.want {
						t.Errorf("%s: the client got %d", kind, status)
					}
				}
				client.write(uploads[kind].rest)
				client.end()
				got := receive(t, app.arrivals)
				if whole := got.err == nil && strings.Contains(got.body, "later"); whole != (change.want == http.StatusOK) {
					t.Errorf("%s: the app got %d bytes: %v", kind, len(got.body), got.err)
				}
			}
		})
	}
}

func TestPausedFormsGiveWayWhenEnvoyIsShortOfMemory(t *testing.T) {
	t.Parallel()
	pf := e2e.NewStandalone(t, policytest.Apps(t))
	pf.Flags = []string{"--envoy-memory-mib", "96"}
	pf.Start(t)
	events := pf.Stream(t, as(scenario.NewUser(), "GET /events"))
	// Each stops short of what Envoy buffers for the check, so none needs a credential. Together they pass half of the limit.
	ended := make(chan struct{}, 60)
	for range cap(ended) {
		connection := dial(t, pf.Endpoint)
		fmt.Fprintf(connection, "POST /upload HTTP/1.1\r\nHost: a\r\nContent-Length: 2000000\r\n\r\n%s", largeForm[:1_000_000])
		go func() {
			if _, err := connection.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) {
				ended <- struct{}{}
			}
		}()
	}
	// At most 48 of them fit, and those that a shed request does not end are ended for their pause.
	for range cap(ended) - 40 {
		receive(t, ended)
	}
	pf.Await(t, asCartographer("POST /upload", formType).With(largeForm+formEnd), e2e.Allowed)
	events.ExpectOpen(t)
}
