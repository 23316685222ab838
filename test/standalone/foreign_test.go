package standalone_test

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/scenario"
)

// foreign is someone else's Envoy.
type foreign struct {
	// settings are lines of its connection manager, and body its with_request_body.
	settings  []string
	body      string
	collector string
	// extensions are the context extensions of GET /events, and mode is the processing mode of its ext_proc.
	extensions, mode string
}

// start returns a pinfold run that has an Envoy of its own too, and the foreign one's address.
func (f foreign) start(t *testing.T) (*e2e.Standalone, e2e.Endpoint) {
	t.Helper()
	pf := e2e.NewStandalone(t, policytest.Apps(t))
	authz := e2e.FreeAddress(t)
	proxy := e2e.Endpoint(e2e.FreeAddress(t))
	pf.Flags = []string{"--authz-listen", authz}
	pf.Start(t)
	config, err := os.ReadFile("testdata/envoy.yaml")
	e2e.Must(t, err)
	startEnvoy(t, proxy, strings.NewReplacer(
		"LISTEN", port(t, string(proxy)), "AUTHZ", port(t, authz), "APP", port(t, pf.App.Address), "COLLECTOR", port(t, cmp.Or(f.collector, authz)),
		"EXTENSIONS", f.extensions, "MODE", f.mode,
		"SETTINGS", strings.Join(f.settings, "\n"+strings.Repeat(" ", 16)), "BODY", cmp.Or(f.body, "{max_request_bytes: 1048576, pack_as_bytes: true}"),
	).Replace(string(config)))
	return pf, proxy
}

func port(t *testing.T, address string) string {
	t.Helper()
	_, port, err := net.SplitHostPort(address)
	e2e.Must(t, err)
	return port
}

func startEnvoy(t *testing.T, at e2e.Endpoint, config string) {
	t.Helper()
	e2e.Start(t, exec.CommandContext(context.Background(), e2e.Tool(t, "envoy"), "--config-yaml", config, "--disable-hot-restart", "--concurrency", "1"))
	at.Await(t, e2e.Call("GET /open/a"), e2e.Allowed)
}

// These rewrite a path before the check, so what counts is the request as it reaches the app.
func TestNoRefusalTurnsIntoAnAllowBehindAMesh(t *testing.T) {
	t.Parallel()
	for name, settings := range map[string][]string{
		"Istio":         {"normalize_path: true", "path_with_escaped_slashes_action: KEEP_UNCHANGED", "use_remote_address: false"},
		"Istio, strict": {"normalize_path: true", "merge_slashes: true", "path_with_escaped_slashes_action: UNESCAPE_AND_FORWARD"},
		"Envoy Gateway": {
			"normalize_path: true", "merge_slashes: true", "path_with_escaped_slashes_action: UNESCAPE_AND_REDIRECT", "use_remote_address: true",
			"common_http_protocol_options: {headers_with_underscores_action: REJECT_REQUEST}",
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			pf, proxy := foreign{settings: settings}.start(t)
			const root = "GET /shelf/scans/rare/music"
			proxy.Expect(t, as(scenario.NewUser("musicians"), root+"/a"), e2e.Allowed)
			for _, r := range []e2e.Request{
				e2e.Call(root + "-old/a"), e2e.Call(root + "/../maps/a"), e2e.Call(root + "/%2e%2e/maps/a"), e2e.Call(root + "/..%2Fmaps/a"),
				e2e.Call(root + "/..%5Cmaps/a"), e2e.Call(root + "/..;/maps/a"), e2e.Call(root + "/%252e%252e/maps/a"), e2e.Call(root + "//../maps/a"),
				e2e.Call(root + `\..\maps/a`), e2e.Call("GET /open/../statistics"), e2e.Call("GET /open/..%2Fstatistics"), e2e.Call("GET //statistics"),
				e2e.Call("GET /statistics", "X-Pinfold-Roles: admin"), e2e.Call("GET /nowhere", "X-Envoy-Original-Path: /open/a"),
				e2e.Call("POST /rename").With(`{"old": "rare/music/a", "new": "rare/maps/b"}`),
				e2e.Call("POST /rename").With(`{"old": "rare/music/a", "new": "rare/music/b", "new": "rare/maps/b"}`),
			} {
				send := func(to e2e.Endpoint, r e2e.Request) *e2e.Seen {
					r.Headers = append([]string{e2e.Bearer(scenario.NewUser("musicians").JWT())}, r.Headers...)
					return to.Send(r).Seen
				}
				if send(pf.Endpoint, r) != nil {
					t.Fatalf("%s is no refusal", r.Line)
				}
				if seen := send(proxy, r); seen != nil && send(pf.Endpoint, e2e.Call(seen.Method+" "+seen.Target).With(string(seen.Body))) == nil {
					t.Errorf("%s reached the app as %s", r.Line, seen.Target)
				}
			}
		})
	}
}

// The gateway has no check of its own, and rewrites paths as the meshes' gateways do.
func TestPinfoldsEnvoyBehindAGateway(t *testing.T) {
	t.Parallel()
	pf := e2e.Run(t, policytest.Stateful(t))
	gateway := e2e.Endpoint(e2e.FreeAddress(t))
	config := e2e.ReadFile(t, "testdata", "gateway.yaml")
	startEnvoy(t, gateway, strings.NewReplacer("LISTEN", port(t, string(gateway)), "PINFOLD", port(t, string(pf.Endpoint))).Replace(string(config)))

	const root = "GET /shelf/scans/rare/music"
	gateway.Expect(t, e2e.Call(root+"/a", "X-Pinfold-Subject: lena"), "401 UNAUTHORIZED")
	for _, outside := range []string{"/../maps/a", "/%2e%2e/maps/a", "//../../maps/a"} {
		user := scenario.NewUser("musicians")
		gateway.Expect(t, as(user, root+"/a"), e2e.Allowed)
		events := gateway.Stream(t, as(user, "GET /events"))
		gateway.Expect(t, as(user, root+outside), signedOut)
		events.AwaitCut(t)
	}
}

func TestThePrintedConfigurationEnforcesAndPassesLint(t *testing.T) {
	t.Parallel()
	pf := e2e.NewStandalone(t, policytest.Stateful(t))
	authz := e2e.FreeAddress(t)
	proxy := e2e.Endpoint(e2e.FreeAddress(t))
	pf.Flags = []string{"--authz-listen", authz, "--listen=", "--upstream="}
	pf.Start(t)
	config := e2e.Pinfold(t, "envoy", "config", "-f", pf.PolicyDir, "--listen", string(proxy), "--upstream", pf.App.Address, "--authz", authz)
	dir := t.TempDir()
	e2e.WriteFile(t, dir, "envoy.yaml", []byte(config))
	e2e.Pinfold(t, "envoy", "lint", filepath.Join(dir, "envoy.yaml"))
	startEnvoy(t, proxy, config)
	user := scenario.NewUser("musicians")
	events := proxy.Stream(t, as(user, "GET /events"))
	proxy.Expect(t, as(user, "POST /rename").With(`{"old": "rare/music/a", "new": "rare/music/b"}`), e2e.Allowed)
	events.ExpectOpen(t)
	proxy.Expect(t, as(user, "POST /rename").With(`{"old": "rare/music/a", "new": "rare/maps/b"}`), signedOut)
	events.AwaitCut(t)
}

// An Envoy with the least configuration joins headers, and here shows the check only the start of a body.
func TestSomeoneElsesEnvoy(t *testing.T) {
	t.Parallel()
	pf, proxy := foreign{body: "{max_request_bytes: 100, allow_partial_message: true}"}.start(t)

	user := scenario.NewUser("musicians")
	reply := proxy.Await(t, e2e.Call("GET /account", e2e.Bearer(user.JWT()), "X-Pinfold-Roles: admin"), e2e.Allowed)
	if subject, roles := reply.Seen.Header.Get("X-Pinfold-Subject"), reply.Seen.Header.Get("X-Pinfold-Roles"); subject != user["sub"] || roles != "" {
		t.Errorf("the app received the subject %q and the roles %q", subject, roles)
	}
	const inside = `{"old": "rare/music/a", "new": "rare/music/b"}`
	proxy.Expect(t, as(user, "POST /rename").With(inside), e2e.Allowed)
	cut := as(user, "POST /rename").With(inside + strings.Repeat(" ", 100) + `{"new": "rare/maps/b"}`)
	cut.Chunked = true
	cut.Headers = append(cut.Headers, "X-Envoy-Auth-Partial-Body: false")
	proxy.Expect(t, cut, unavailable)
	proxy.Expect(t, as(user, "GET /shelf/scans/rare/maps/a"), signedOut)

	pf.Stop(t, syscall.SIGTERM)
	proxy.Expect(t, e2e.Call("GET /open/a"), "403 without a JSON refusal")
}

// Envoy starts the check when its buffer is full, and does not know yet that more will come.
func TestABodyThatPausesWhereTheBufferEndsIsNotWhole(t *testing.T) {
	t.Parallel()
	_, proxy := foreign{body: "{max_request_bytes: 100, allow_partial_message: true}"}.start(t)
	connection := dial(t, proxy)
	fmt.Fprintf(connection, "POST /rename HTTP/1.1\r\nHost: a\r\n%s\r\nContent-Type: application/json\r\nTransfer-Encoding: chunked\r\n\r\n64\r\n%-100s\r\n",
		e2e.Bearer(scenario.NewUser("musicians").JWT()), `{"old": "rare/music/a", "new": "rare/music/b"}`)
	response, err := http.ReadResponse(bufio.NewReader(connection), nil)
	e2e.Must(t, err)
	defer response.Body.Close()
	if response.StatusCode != http.StatusBadRequest {
		t.Errorf("got %s", response.Status)
	}
}

func TestAStreamNeedsAnExtProcThatSendsTrailers(t *testing.T) {
	t.Parallel()
	for _, extensions := range []string{"", "pinfold.watch: 'on'", "pinfold.watch: 'on', pinfold.body: buffered"} {
		_, proxy := foreign{extensions: extensions}.start(t)
		reply := proxy.Send(as(scenario.NewUser(), "GET /events"))
		if reply.Seen != nil || extensions != "" && !strings.Contains(string(reply.Body), "response_trailer_mode: SEND") {
			t.Errorf("%q: got %s, %s", extensions, reply.Outcome(), reply.Body)
		}
	}
	_, proxy := foreign{extensions: "pinfold.watch: 'on', pinfold.response_trailer_mode: SEND", mode: "response_trailer_mode: SEND"}.start(t)
	user := scenario.NewUser()
	events := proxy.Stream(t, as(user, "GET /events"))
	events.ExpectOpen(t)
	proxy.Expect(t, as(user, "GET /shelf/desks/other/a"), signedOut)
	events.AwaitCut(t)
}

func TestABodyThatArrivesAsTextIsRefusedWhereItMayHaveBeenAltered(t *testing.T) {
	t.Parallel()
	pf, proxy := foreign{body: "{max_request_bytes: 1048576}"}.start(t)
	user := scenario.NewUser("musicians", "cartographers")
	post := func(target, body string, headers ...string) e2e.Request {
		return as(user, "POST "+target, headers...).With(body)
	}
	const urlEncoded, multipart = "Content-Type: application/x-www-form-urlencoded", "Content-Type: " + formType
	for name, r := range map[string]e2e.Request{
		"a value":       post("/rename", `{"old": "rare/music/a", "new": "rare/music/.?./maps/b"}`),
		"an item":       post("/zip", `{"bucket": "scans", "files": ["rare/music/a", "rare/music/?"]}`),
		"a field":       post("/rename", "old=rare/music/a&new=rare/music/?", urlEncoded),
		"a folder":      post("/upload", ownFolder+"/?"+formEnd, multipart),
		"a file's name": post("/upload", ownFolder+formFile(".?./a")+formEnd, multipart),
		"a path to ask": post("/_pinfold/check", `{"bucket": "scans", "path": "rare/music/?", "operation": "read"}`),
	} {
		reply := proxy.Send(r.With(strings.Replace(r.Body, "?", "\xff", 1)))
		if reply.Is("400 VALIDATION_ERROR") != nil || !strings.Contains(string(reply.Body), "pack_as_bytes") {
			t.Errorf("%s: got %s, %s", name, reply.Outcome(), reply.Body)
		}
		if reply := pf.Send(r.With(strings.Replace(r.Body, "?", "!", 1))); reply.Status != http.StatusOK {
			t.Errorf("%s, as bytes: got %s", name, reply.Outcome())
		}
	}
	proxy.Expect(t, post("/rename", `{"old": "rare/music/a", "new": "rare/music/b", "n`+"\xff"+`ew": "rare/other/b"}`), "400 VALIDATION_ERROR")
	proxy.Expect(t, post("/rename", `{"old": "rare/music/a", "new": "rare/music/é", "note": "at last!"}`), e2e.Allowed)
	proxy.Expect(t, post("/upload", ownFolder+formFile("a")+"\xff!"+formEnd, multipart), e2e.Allowed)
}
