package standalone_test

import (
	"net/http"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

func TestWithTheAppDownOnlyAPersonGetsAPage(t *testing.T) {
	t.Parallel()
	pf := e2e.Run(t, policytest.Library)
	pf.App.Stop()
	for contentType, requests := range map[string][]e2e.Request{
		"text/html; charset=utf-8": {
			e2e.Call("GET /open/a", "Sec-Fetch-Mode: navigate"),
			e2e.Call("GET /open/a", "Accept: text/html,*/*;q=0.8"),
		},
		"application/json": {
			e2e.Call("GET /open/a"),
			e2e.Call("GET /open/a", "Accept: */*"),
			e2e.Call("GET /open/a", "Accept: text/html", "Sec-Fetch-Mode: cors"),
			e2e.Call("POST /loans/1", "Accept: text/html", e2e.Bearer(policytest.Token("write"))),
		},
	} {
		for _, request := range requests {
			reply := pf.Send(request)
			explains := strings.Contains(string(reply.Body), "The app did not answer")
			if reply.Status != http.StatusServiceUnavailable || reply.Header.Get("Content-Type") != contentType || !explains {
				t.Errorf("%v: got %d, %v: %s", request, reply.Status, reply.Header, reply.Body)
			}
		}
	}
}
