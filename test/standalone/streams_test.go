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

	"pinfold.dev/pinfold/internal/policytest"
	"pinfold.dev/pinfold/internal/rig"
	"pinfold.dev/pinfold/test/internal/scenario"
)

func awaitActive(t *testing.T, app *rig.App, want int64) {
	t.Helper()
	rig.Eventually(t, func() error {
		if got := app.Active.Load(); got != want {
			return fmt.Errorf("the app has %d requests open, want %d", got, want)
		}
		return nil
	})
}

func TestStreamsAreCutAtBothEnds(t *testing.T) {
	t.Parallel()
	pf, user, bystander := rig.Run(t, policytest.Stateful(t)), scenario.NewUser(), scenario.NewUser("curators")
	cut := []*rig.Stream{pf.Stream(t, as(user, "GET /events")), pf.Stream(t, as(user, "GET /events", rig.WebSocket...))}
	general, staff := pf.Stream(t, as(bystander, "GET /events", rig.WebSocket...)), pf.Stream(t, as(bystander, "GET /events/staff"))
	unanswered := make(chan *rig.Reply)
	go func() { unanswered <- pf.Send(as(user, "GET /events", rig.StatusHeader+": "+rig.Never)) }()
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
	pf.Await(t, rig.Call("GET /new"), rig.Allowed)
	general.ExpectOpen(t)
	pf.AwaitOutput(t, `"action":"updated","kind":"Permit","name":"curators","by":"file:`)

	pf.Signal(syscall.SIGKILL)
	general.AwaitCut(t)
}

func TestTheAppsAnswerIsSettledBeforeTheClientSeesIt(t *testing.T) {
	t.Parallel()
	pf := rig.Run(t, policytest.WithRoutes(t, policytest.Stateful(t), "{match: POST /large, accept: [public], maxBodyBytes: 3000000}"))
	status := func(code string) string { return rig.StatusHeader + ": " + code }
	refresh := func(token string, headers ...string) rig.Request {
		return rig.Call("POST /refresh", headers...).With(`{"token": "` + token + `"}`)
	}
	const used = "401 REFRESH_TOKEN_USED"

	t.Run("parallel guesses", func(t *testing.T) {
		for range 5 {
			pf.Expect(t, rig.Call("POST /login").With(`{"name": "a"}`), rig.Allowed)
		}
		var guesses sync.WaitGroup
		outcomes := make([]string, 12)
		for i := range outcomes {
			guesses.Go(func() { outcomes[i] = pf.Send(rig.Call("POST /login", status("401")).With(`{"name": "a"}`)).Outcome() })
		}
		guesses.Wait()
		if all := strings.Join(outcomes, ","); strings.Count(all, rig.Allowed) != 3 || strings.Count(all, "429 RATE_LIMITED") != 9 {
			t.Errorf("got %s", all)
		}
	})

	t.Run("a password change", func(t *testing.T) {
		user := scenario.NewUser()
		pf.Expect(t, as(user, "POST /password", status("422")), rig.Allowed)
		pf.Expect(t, as(user, "POST /password"), rig.Allowed)
		pf.Expect(t, as(user, "GET /account"), signedOut)
	})

	t.Run("a body without a length is capped, with CORS", func(t *testing.T) {
		large := rig.Request{Line: "POST /large", Headers: []string{"Origin: https://catalogue.library.test"}, Body: strings.Repeat("x", 3000000), Chunked: true}
		if reply := pf.Expect(t, large, rig.Allowed); len(reply.Seen.Body) != len(large.Body) || strings.Join(reply.Header.Values("Vary"), ",") != "Accept,Origin" {
			t.Errorf("the app received %d bytes, and the client %v", len(reply.Seen.Body), reply.Header)
		}
		large.Body += "x"
		if reply := pf.Expect(t, large, "413 PAYLOAD_TOO_LARGE"); reply.Header.Get("Access-Control-Allow-Origin") == "" {
			t.Errorf("the refusal has %v", reply.Header)
		}
	})

	t.Run("once, for a client that hangs up", func(t *testing.T) {
		connection, err := new(net.Dialer).DialContext(t.Context(), "tcp", string(pf.Endpoint))
		rig.Must(t, err)
		fmt.Fprintf(connection, "POST /refresh HTTP/1.1\r\nHost: a\r\n%s\r\nContent-Type: application/json\r\nContent-Length: 13\r\n\r\n{\"token\":\"h\"}", status(rig.Never))
		awaitActive(t, pf.App, 1)
		rig.Must(t, connection.Close())
		awaitActive(t, pf.App, 0)
		pf.Expect(t, refresh("h"), used)
	})

	t.Run("once, across a crash and with the app down", func(t *testing.T) {
		pf.Expect(t, refresh("a", status("500")), rig.Allowed)
		pf.Expect(t, refresh("a"), rig.Allowed)
		pf.Stop(t, syscall.SIGKILL)
		pf.Start(t)
		pf.Expect(t, refresh("a"), used)
		pf.Expect(t, refresh("h"), used)
		pf.App.Stop()
		pf.Expect(t, refresh("b"), unavailable)
		user := scenario.NewUser()
		pf.Expect(t, as(user, "POST /password"), unavailable)
		pf.Expect(t, as(user, "GET /account"), signedOut)
		rig.StartApp(t, pf.App.Address)
		pf.Expect(t, refresh("b"), rig.Allowed)
	})
}

func TestAdminAPI(t *testing.T) {
	t.Parallel()
	pf, user := rig.Run(t, policytest.Stateful(t)), scenario.NewUser()
	token, err := os.ReadFile(filepath.Join(pf.StateDir, "daemon-token"))
	rig.Must(t, err)
	daemon, ofUser := rig.Bearer(strings.TrimSpace(string(token))), fmt.Sprint("?user=", user["sub"])
	ids := func(line string) (ids []string) {
		var list struct{ Items []struct{ ID string } }
		rig.Must(t, json.Unmarshal(pf.Admin.Expect(t, rig.Call(line, daemon), rig.Answered).Body, &list))
		for _, item := range list.Items {
			ids = append(ids, item.ID)
		}
		return ids
	}
	for _, line := range []string{"GET /admin/v1/audit", "GET /admin/v1/sessions" + ofUser, "DELETE /admin/v1/streams" + ofUser} {
		pf.Admin.Expect(t, as(user, line), "401 UNAUTHORIZED")
	}
	pf.Admin.Expect(t, rig.Call("DELETE /admin/v1/sessions"+ofUser+"&id=", daemon), "400 VALIDATION_ERROR")
	audit, err := pf.Admin.Open(rig.Call("GET /admin/v1/audit", daemon))
	rig.Must(t, err)
	defer audit.Body.Close()

	laptop, phone := scenario.Session(t, pf.Endpoint, user), scenario.Session(t, pf.Endpoint, user)
	onLaptop, onPhone := pf.Stream(t, rig.Call("GET /events", laptop)), pf.Stream(t, rig.Call("GET /events", phone))
	sessions := ids("GET /admin/v1/sessions" + ofUser)
	if streams := ids("GET /admin/v1/streams" + ofUser); len(sessions) != 2 || len(streams) != 2 {
		t.Fatalf("the sessions are %q, and the streams %q", sessions, streams)
	}
	ids("DELETE /admin/v1/sessions" + ofUser + "&id=" + sessions[0])
	onLaptop.AwaitCut(t)
	pf.Expect(t, rig.Call("GET /account", laptop), "401 UNAUTHORIZED")
	onPhone.ExpectOpen(t)
	ids("DELETE /admin/v1/streams" + ofUser)
	onPhone.AwaitCut(t)
	pf.Expect(t, rig.Call("GET /account", phone), rig.Allowed)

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
