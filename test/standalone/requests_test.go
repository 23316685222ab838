// Package standalone_test drives pinfold run from outside, through a real Envoy.
package standalone_test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/scenario"
)

const (
	signedOut   = "401 FORCE_LOGGED_OUT"
	unavailable = "503 UNAVAILABLE"
)

var as = scenario.As

func TestRequests(t *testing.T) {
	t.Parallel()
	pf := e2e.Run(t, policytest.Library)
	scenario.Run(t, pf.Endpoint)

	t.Run("HTTP/1.0", func(t *testing.T) {
		connection, err := new(net.Dialer).DialContext(t.Context(), "tcp", string(pf.Endpoint))
		e2e.Must(t, err)
		t.Cleanup(func() { e2e.Must(t, connection.Close()) })
		fmt.Fprint(connection, "GET /open/a HTTP/1.0\r\n\r\n")
		response, err := http.ReadResponse(bufio.NewReader(connection), nil)
		e2e.Must(t, err)
		defer response.Body.Close()
		if response.StatusCode != http.StatusOK {
			t.Errorf("got %s", response.Status)
		}
	})

	t.Run("HTTP/2", func(t *testing.T) {
		via := &http.Transport{Protocols: new(http.Protocols)}
		via.Protocols.SetUnencryptedHTTP2(true)
		defer via.CloseIdleConnections()
		user := scenario.NewUser()
		name := fmt.Sprint(user["sub"])
		// HTTP/2 sends each cookie as a header of its own.
		cookies := "Cookie: a=1; jwt=" + user.JWT() + "; b=2"
		e2e.Must(t, pf.SendVia(via, e2e.Call("GET /shelf/desks/"+name+"/50%25%20off", cookies)).Is(e2e.Allowed))
		e2e.Must(t, pf.SendVia(via, as(user, "POST /zip").With(`{"bucket": "desks", "files": ["`+name+`/a"]}`)).Is(e2e.Allowed))
		e2e.Must(t, pf.SendVia(via, as(user, "GET /shelf/desks/"+name+"/../other")).Is(signedOut))
	})

	t.Run("large headers", func(t *testing.T) {
		padding := func(kiB int) string { return "Cookie: a=" + strings.Repeat("x", kiB<<10) }
		pf.Expect(t, e2e.Call("GET /open/a", padding(90)), e2e.Allowed)
		pf.Expect(t, e2e.Call("GET /open/a", padding(97)), "400 VALIDATION_ERROR")
		pf.Expect(t, e2e.Call("GET /open/a", slices.Repeat([]string{"X-Note: a"}, 90)...), e2e.Allowed)
		pf.Expect(t, e2e.Call("GET /open/a", slices.Repeat([]string{"X-Note: a"}, 101)...), "400 VALIDATION_ERROR")
	})

	t.Run("metrics", func(t *testing.T) {
		metrics := string(pf.Admin.Expect(t, e2e.Call("GET /metrics"), e2e.Answered).Body)
		for _, want := range []string{
			`pinfold_decisions_total{code="NOT_OWNER",outcome="refused",route="GET /inbox/{user}"} 1`,
			"pinfold_tickets_minted_total 3", `pinfold_policy_loads_total{result="success"} 1`, "pinfold_audit_dropped_total 0",
			"pinfold_decision_duration_seconds_count", "pinfold_sign_outs_total",
		} {
			if !strings.Contains(metrics, want) {
				t.Errorf("the metrics lack %s", want)
			}
		}
	})

	t.Run("no credential is in the output", func(t *testing.T) {
		pf.Stop(t, syscall.SIGTERM)
		// Every JWT and ticket begins with the base64 of {".
		for _, secret := range []string{"eyJ", "pft_", "for-tests-only"} {
			if i := strings.Index(pf.Output(), secret); i >= 0 {
				t.Errorf("the output has %.100s", pf.Output()[i:])
			}
		}
		if !strings.Contains(pf.Output(), `"event":"mint"`) {
			t.Error("the output has no mint")
		}
	})
}

func TestShadowModeLogsAndLetsThrough(t *testing.T) {
	t.Parallel()
	shadow := policytest.Edit(t, policytest.Library, "spec:\n", "spec:\n  mode: Shadow\n")
	pf := e2e.Run(t, shadow)
	user := scenario.NewUser()

	pf.Expect(t, as(user, "GET /shelf/desks/other/a?v=1"), e2e.Allowed)
	pf.Expect(t, e2e.Call("GET /nowhere"), e2e.Allowed)
	large := e2e.Request{Line: "POST /zip", Body: strings.Repeat("x", 3<<20), Chunked: true}
	if got := len(pf.Expect(t, large, e2e.Allowed).Seen.Body); got != len(large.Body) {
		t.Errorf("the app received %d bytes of %d", got, len(large.Body))
	}
	pf.Expect(t, e2e.Call("POST /recordings/1/ticket"), "401 UNAUTHORIZED")
	pf.Expect(t, e2e.Call("GET /_pinfold/other"), "404 NOT_FOUND")

	pf.AwaitOutput(t, `"code":"PAYLOAD_TOO_LARGE"`)
	type decision struct {
		V                                 int
		Event, Outcome, Code, Path, Route string
	}
	var got decision
	e2e.Must(t, json.Unmarshal([]byte(regexp.MustCompile(`(?m)^\{.*$`).FindString(pf.Output())), &got))
	if want := (decision{1, "decision", "shadowed", "FORCE_LOGGED_OUT", "/shelf/desks/other/a", "GET /shelf/{bucket}/{path...}"}); got != want {
		t.Errorf("the first decision is %+v, want %+v", got, want)
	}

	pf.Write(t, "policy.yaml", policytest.Library)
	pf.Await(t, e2e.Call("GET /nowhere"), "404 NOT_FOUND")
	pf.Expect(t, as(user, "GET /account"), e2e.Allowed)
}
