package cli_test

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"pinfold.dev/pinfold/cmd/pinfold/internal/explain"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

// expect runs a line, checks its status and that it says each thing, and returns its standard output.
func expect(t *testing.T, line string, want int, says ...string) string {
	t.Helper()
	status, stdout, stderr := pinfold(t, line)
	if status != want {
		t.Fatalf("%s: exit status %d, want %d:\n%s%s", line, status, want, stdout, stderr)
	}
	for _, text := range says {
		if !strings.Contains(stdout+stderr, text) {
			t.Errorf("%s does not say %q:\n%s%s", line, text, stdout, stderr)
		}
	}
	return stdout
}

// enterStarter moves the test to a new folder, with the starter policy in p.
func enterStarter(t *testing.T) {
	t.Helper()
	t.Chdir(t.TempDir())
	expect(t, "init p", 0)
}

func write(t *testing.T, name, text string) {
	t.Helper()
	e2e.Must(t, os.WriteFile(name, []byte(text), 0o600))
}

func read(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(name)
	e2e.Must(t, err)
	return string(text)
}

func TestTheStarterIsValidAndNeverOverwritten(t *testing.T) {
	enterStarter(t)
	secret := read(t, "p/secret.yaml")
	expect(t, "validate -f p", 0)
	expect(t, "test -f p", 0, "5 cases, 0 failed")
	expect(t, "init p", 1, "is there already")
	expect(t, "init q", 0)
	if read(t, "p/secret.yaml") != secret || read(t, "q/secret.yaml") == secret {
		t.Error("each starter must keep a secret of its own")
	}
}

func TestADevTokenSignsInThroughEnvoy(t *testing.T) {
	dir := t.TempDir()
	expect(t, "init "+dir, 0)
	pf := e2e.Run(t, read(t, dir+"/policy.yaml")+"---\n"+read(t, dir+"/secret.yaml"))
	alice := e2e.Bearer(strings.TrimSpace(expect(t, "dev-token alice -f "+pf.PolicyDir, 0)))
	token := e2e.Bearer(strings.TrimSpace(expect(t, "token create backup --owner alice -f "+pf.PolicyDir, 0)))
	pf.Await(t, e2e.Call("GET /alice/a", token), e2e.Allowed)
	pf.Expect(t, e2e.Call("GET /alice/a", alice), e2e.Allowed)
	expect(t, "revoke alice -f "+pf.PolicyDir, 0)
	pf.Await(t, e2e.Call("GET /alice/a", alice), "401 FORCE_LOGGED_OUT")
	pf.Expect(t, e2e.Call("GET /alice/a", token), e2e.Allowed)
	expect(t, "revoke --token backup --disable -f "+pf.PolicyDir, 0, "have no effect with --token")
	pf.Await(t, e2e.Call("GET /alice/a", token), "401 UNAUTHORIZED")
}

func TestRotatingTwiceEndsATicket(t *testing.T) {
	dir := t.TempDir()
	expect(t, "init "+dir, 0)
	const route = "match: GET /{path...}\n      "
	yaml := policytest.Edit(t, read(t, dir+"/policy.yaml"), route+"accept: [user, token]", route+"accept: [user, ticket]\n      ticket: {scope: file}")
	pf := e2e.Run(t, yaml+"---\n"+read(t, dir+"/secret.yaml"))
	alice := e2e.Bearer(strings.TrimSpace(expect(t, "dev-token alice -f "+pf.PolicyDir, 0)))
	var minted struct {
		URL string `json:"url"`
	}
	e2e.Must(t, json.Unmarshal(pf.Expect(t, e2e.Call("POST /_pinfold/tickets", alice).With(`{"url": "/alice/a"}`), e2e.Answered).Body, &minted))
	pf.Expect(t, e2e.Call("GET "+minted.URL), e2e.Allowed)
	first := read(t, pf.StateDir+"/ticket-key")
	rotate := "keys rotate tickets -f " + pf.PolicyDir
	expect(t, rotate, 2, "--state")
	expect(t, rotate+" --state "+pf.StateDir, 0)
	if second := read(t, pf.StateDir+"/ticket-key"); second == first || !strings.HasSuffix(second, first) {
		t.Error("the old key must follow a new one")
	}
	expect(t, rotate+" --state "+pf.StateDir, 0)
	pf.Await(t, e2e.Call("GET "+minted.URL), "401 UNAUTHORIZED")
}

func TestRoutesFromOpenAPIAreClosed(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, "api.yaml", `
openapi: 3.0.0
servers: [{url: "https://example.com/v1"}]
paths:
  /pets: {get: {}, post: {}}
  /pets/{pet-id}: {parameters: [], delete: {}}
`)
	expect(t, "init p --from-openapi api.yaml", 0)
	expect(t, "test -f p", 0, "0 failed")
	for _, request := range []string{"GET /v1/pets", "POST /v1/pets", "DELETE /v1/pets/7"} {
		expect(t, "explain -f p --user alice "+request, 1, "ROLE_REQUIRED")
	}
	write(t, "other.yaml", "a: b")
	expect(t, "init q --from-openapi other.yaml", 1, "other.yaml")
}

func TestAFailingCaseIsReportedWithTheUntouchedRoutes(t *testing.T) {
	enterStarter(t)
	write(t, "p/tests/cases.yaml", "cases: [{name: a<b, request: GET /alice/a, expect: allowed}]")
	expect(t, "test -f p --junit out.xml", 1, "FAIL  a<b", "got UNAUTHORIZED", "PUT /{path...}")
	if junit := read(t, "out.xml"); !strings.Contains(junit, `failures="1"`) || !strings.Contains(junit, "a&lt;b") {
		t.Error(junit)
	}
	write(t, "p/tests/cases.yaml", "cases: [{request: GET /healthz, expect: allowed, appRecieves: {}}]")
	expect(t, "test -f p", 1, "appRecieves")
	write(t, "p/tests/cases.yaml", "")
	expect(t, "test -f p", 1, "there are no cases")
}

func TestTheChangeThatExplainProposesAllowsTheRequest(t *testing.T) {
	enterStarter(t)
	write(t, "p/policy.yaml", strings.Replace(read(t, "p/policy.yaml"), "  routes:\n", "  routes:\n    - {match: POST /audit, role: auditor}\n", 1))
	expect(t, "explain -f p --user alice /alice/a", 0, "GET /{path...}", "PathGrant/own-folder")
	for i, request := range []string{"GET /bob/diary.txt", "PUT /bob/diary.txt", "POST /audit"} {
		var report explain.Report
		e2e.Must(t, json.Unmarshal([]byte(expect(t, "explain -f p -o json --user alice "+request, 1)), &report))
		write(t, fmt.Sprintf("p/change%d.yaml", i), report.Manifest)
		expect(t, "explain -f p --user alice "+request, 0)
	}
	expect(t, "explain -f p --user alice GET /bob/other.txt", 1, "FORCE_LOGGED_OUT")
	expect(t, "explain -f p --user alice POST /nowhere", 1, "Add a route")
	expect(t, "explain -f p --user alice GET localhost:8080/a", 2, "a method and a path")
	expect(t, "explain -f p --user alice --token a /a", 2, "keep one")
}

func TestWhoCanNamesEachWayIn(t *testing.T) {
	enterStarter(t)
	write(t, "p/more.yaml", policytest.Object("PathGrant", "editors", "{subjects: [{group: staff}], bucket: files, root: bob/drafts}")+
		policytest.Object("TokenTarget", "lobby", "{type: screen, id: lobby}"))
	token := strings.TrimSpace(expect(t, "token create backup --owner bob -f p", 0))
	if stored := read(t, "p/apitoken-backup.yaml"); strings.Contains(stored, token) || !strings.Contains(stored, fmt.Sprintf("%x", sha256.Sum256([]byte(token)))) {
		t.Error("only the hash may be stored:", stored)
	}
	expect(t, "token create backup --owner bob -f p", 1, "already")
	expect(t, "token create posters --owner carol --scope agency --target lobby -f p", 0)
	expect(t, "who-can -f p files/bob/drafts/a", 0, "staff", "PathGrant/editors", "PathGrant/own-folder", "backup")
	if said := expect(t, "who-can -f p files/alice/a", 0, "alice"); strings.Contains(said, "staff") || strings.Contains(said, "backup") {
		t.Error(said)
	}
	expect(t, "who-can -f p --target screen/lobby", 0, "posters")
	expect(t, "who-can -f p --target screen/hall", 0, "Nobody")
}

func TestAuditFiltersALog(t *testing.T) {
	t.Chdir(t.TempDir())
	const allowed = `{"v":1,"event":"decision","outcome":"allowed","subject":"alice","path":"/a\u001b[2J"}`
	const refused = `{"v":1,"event":"decision","outcome":"refused","subject":"bob"}`
	const signOut = `{"v":1,"event":"sign_out","subject":"bob"}`
	write(t, "log", "starting\n"+allowed+"\n[pod/a] "+refused+"\n"+signOut+"\n")
	for filter, want := range map[string]string{"--outcome refused": refused, "--event sign_out": signOut, "--user alice": allowed} {
		if got := expect(t, "audit -f log -o json "+filter, 0); got != want+"\n" {
			t.Errorf("%s gives %s", filter, got)
		}
	}
	if table := expect(t, "audit -f log", 0, "alice"); strings.Contains(table, "\x1b") {
		t.Errorf("a path has reached the terminal as an escape: %q", table)
	}
	write(t, "other.log", "INFO serving\n")
	expect(t, "audit -f other.log", 0, "no line of that is an audit entry")
	expect(t, "audit -f log --event signout", 2, "sign_out")
}

func TestEveryCommandHasAnExample(t *testing.T) {
	var visit func(command string)
	visit = func(command string) {
		help := expect(t, command+" --help", 0, "Examples:")
		_, children, _ := strings.Cut(help, "Available Commands:")
		for _, child := range regexp.MustCompile(`(?m)^  ([a-z][a-z-]+) `).FindAllStringSubmatch(children, -1) {
			if child[1] != "help" && child[1] != "completion" {
				visit(command + " " + child[1])
			}
		}
	}
	visit("")
	expect(t, "completion bash", 0, "__start_pinfold")
	expect(t, "version -o json", 0, `"envoy"`)
}
