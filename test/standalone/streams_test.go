package standalone_test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/scenario"
)

func awaitActive(t *testing.T, app *e2e.App, want int64) {
	t.Helper()
	e2e.Eventually(t, func() error {
		if got := app.Active.Load(); got != want {
			return fmt.Errorf("the app has %d requests open, want %d", got, want)
		}
		return nil
	})
}

func TestStreamsAreCutAtBothEnds(t *testing.T) {
	t.Parallel()
	pf := e2e.Run(t, policytest.Stateful(t))
	user := scenario.NewUser()
	bystander := scenario.NewUser("curators")
	cut := []*e2e.Stream{pf.Stream(t, as(user, "GET /events")), pf.Stream(t, as(user, "GET /events", e2e.WebSocket...))}
	general := pf.Stream(t, as(bystander, "GET /events", e2e.WebSocket...))
	staff := pf.Stream(t, as(bystander, "GET /events/staff"))
	unanswered := make(chan *e2e.Reply)
	go func() { unanswered <- pf.Send(as(user, "GET /events", e2e.StatusHeader+": "+e2e.Never)) }()
	awaitActive(t, pf.App, 5)

	pf.Expect(t, as(user, "GET /shelf/desks/other/a"), signedOut)
	for _, stream := range cut {
		stream.AwaitCut(t)
	}
	if reply := <-unanswered; reply.Status != 401 || !strings.Contains(string(reply.Body), "FORCE_LOGGED_OUT") || reply.Header.Get("Content-Type") != "application/json" {
		t.Errorf("a stream that the app had yet to answer got %d %v %s", reply.Status, reply.Header, reply.Body)
	}
	awaitActive(t, pf.App, 2)

	changed := policytest.WithRoutes(t, policytest.Stateful(t), "{match: GET /new, accept: [public], stream: true}")
	pf.Write(t, "policy.yaml", policytest.Edit(t, changed, ", {group: curators}", ""))
	staff.AwaitCut(t)
	pf.Await(t, e2e.Call("GET /new"), e2e.Allowed)
	general.ExpectOpen(t)
	pf.AwaitOutput(t, `"action":"updated","kind":"Permit","name":"curators","by":"file:`)

	pf.Signal(syscall.SIGKILL)
	general.AwaitCut(t)
}

func TestTheAppsAnswerIsSettledBeforeTheClientSeesIt(t *testing.T) {
	t.Parallel()
	pf := e2e.Run(t, policytest.WithRoutes(t, policytest.Stateful(t), "{match: POST /large, accept: [public], maxBodyBytes: 3000000}"))
	status := func(code string) string { return e2e.StatusHeader + ": " + code }
	refresh := func(token string, headers ...string) e2e.Request {
		return e2e.Call("POST /refresh", headers...).With(`{"token": "` + token + `"}`)
	}
	const used = "401 REFRESH_TOKEN_USED"

	t.Run("parallel guesses", func(t *testing.T) {
		for range 5 {
			pf.Expect(t, e2e.Call("POST /login").With(`{"name": "a"}`), e2e.Allowed)
		}
		var guesses sync.WaitGroup
		outcomes := make([]string, 12)
		for i := range outcomes {
			guesses.Go(func() { outcomes[i] = pf.Send(e2e.Call("POST /login", status("401")).With(`{"name": "a"}`)).Outcome() })
		}
		guesses.Wait()
		if all := strings.Join(outcomes, ","); strings.Count(all, e2e.Allowed) != 3 || strings.Count(all, "429 RATE_LIMITED") != 9 {
			t.Errorf("got %s", all)
		}
	})

	t.Run("a password change", func(t *testing.T) {
		user := scenario.NewUser()
		pf.Expect(t, as(user, "POST /password", status("422")), e2e.Allowed)
		pf.Expect(t, as(user, "POST /password"), e2e.Allowed)
		pf.Expect(t, as(user, "GET /account"), signedOut)
	})

	t.Run("a body without a length is capped, with CORS", func(t *testing.T) {
		large := e2e.Request{Line: "POST /large", Headers: []string{"Origin: https://catalogue.library.test"}, Body: strings.Repeat("x", 3000000), Chunked: true}
		if reply := pf.Expect(t, large, e2e.Allowed); len(reply.Seen.Body) != len(large.Body) || strings.Join(reply.Header.Values("Vary"), ",") != "Accept,Origin" {
			t.Errorf("the app received %d bytes, and the client %v", len(reply.Seen.Body), reply.Header)
		}
		large.Body += "x"
		if reply := pf.Expect(t, large, "413 PAYLOAD_TOO_LARGE"); reply.Header.Get("Access-Control-Allow-Origin") == "" {
			t.Errorf("the refusal has %v", reply.Header)
		}
	})

	t.Run("once, for a client that hangs up", func(t *testing.T) {
		connection, err := new(net.Dialer).DialContext(t.Context(), "tcp", string(pf.Endpoint))
		e2e.Must(t, err)
		fmt.Fprintf(connection, "POST /refresh HTTP/1.1\r\nHost: a\r\n%s\r\nContent-Type: application/json\r\nContent-Length: 13\r\n\r\n{\"token\":\"h\"}", status(e2e.Never))
		awaitActive(t, pf.App, 1)
		e2e.Must(t, connection.Close())
		awaitActive(t, pf.App, 0)
		pf.Expect(t, refresh("h"), used)
	})

	t.Run("once, across a crash and with the app down", func(t *testing.T) {
		pf.Expect(t, refresh("a", status("500")), e2e.Allowed)
		pf.Expect(t, refresh("a"), e2e.Allowed)
		pf.Stop(t, syscall.SIGKILL)
		pf.Start(t)
		pf.Expect(t, refresh("a"), used)
		pf.Expect(t, refresh("h"), used)
		pf.App.Stop()
		pf.Expect(t, refresh("b"), unavailable)
		user := scenario.NewUser()
		pf.Expect(t, as(user, "POST /password"), unavailable)
		pf.Expect(t, as(user, "GET /account"), signedOut)
		e2e.StartApp(t, pf.App.Address)
		pf.Expect(t, refresh("b"), e2e.Allowed)
	})
}

func TestAdminAPI(t *testing.T) {
	t.Parallel()
	pf := e2e.Run(t, policytest.Stateful(t))
	user := scenario.NewUser()
	token, err := os.ReadFile(filepath.Join(pf.StateDir, "daemon-token"))
	e2e.Must(t, err)
	daemon := e2e.Bearer(strings.TrimSpace(string(token)))
	ofUser := fmt.Sprint("?user=", user["sub"])
	ids := func(line string) (ids []string) {
		var list struct{ Items []struct{ ID string } }
		e2e.Must(t, json.Unmarshal(pf.Admin.Expect(t, e2e.Call(line, daemon), e2e.Answered).Body, &list))
		for _, item := range list.Items {
			ids = append(ids, item.ID)
		}
		return ids
	}
	for _, line := range []string{"GET /admin/v1/audit", "GET /admin/v1/sessions" + ofUser, "DELETE /admin/v1/streams" + ofUser} {
		pf.Admin.Expect(t, as(user, line), "401 UNAUTHORIZED")
	}
	pf.Admin.Expect(t, e2e.Call("DELETE /admin/v1/sessions"+ofUser+"&id=", daemon), "400 VALIDATION_ERROR")
	audit, err := pf.Admin.Open(e2e.Call("GET /admin/v1/audit", daemon))
	e2e.Must(t, err)
	defer audit.Body.Close()

	laptop := scenario.Session(t, pf.Endpoint, user)
	phone := scenario.Session(t, pf.Endpoint, user)
	onLaptop := pf.Stream(t, e2e.Call("GET /events", laptop))
	onPhone := pf.Stream(t, e2e.Call("GET /events", phone))
	sessions := ids("GET /admin/v1/sessions" + ofUser)
	if streams := ids("GET /admin/v1/streams" + ofUser); len(sessions) != 2 || len(streams) != 2 {
		t.Fatalf("the sessions are %q, and the streams %q", sessions, streams)
	}
	ids("DELETE /admin/v1/sessions" + ofUser + "&id=" + sessions[0])
	onLaptop.AwaitCut(t)
	pf.Expect(t, e2e.Call("GET /account", laptop), "401 UNAUTHORIZED")
	onPhone.ExpectOpen(t)
	ids("DELETE /admin/v1/streams" + ofUser)
	onPhone.AwaitCut(t)
	pf.Expect(t, e2e.Call("GET /account", phone), e2e.Allowed)

	lines := bufio.NewScanner(audit.Body)
	for lines.Scan() {
		if strings.Contains(lines.Text(), `"event":"session_ended"`) {
			break
		}
	}
	if !strings.Contains(lines.Text(), `"session":"`+sessions[0]+`","reason":"admin"`) {
		t.Errorf("the audit stream has %q", lines.Text())
	}
}
