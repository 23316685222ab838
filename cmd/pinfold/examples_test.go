package main_test

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"pinfold.dev/pinfold/cmd/pinfold/internal/cases"
	"pinfold.dev/pinfold/cmd/pinfold/internal/cli"
	"pinfold.dev/pinfold/cmd/pinfold/internal/load"
	"pinfold.dev/pinfold/internal/devtoken"
	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy"
	"pinfold.dev/pinfold/sidecar/trial"
)

// examples returns each folder that holds a policy, by its path below examples/.
func examples(t *testing.T) map[string]string {
	t.Helper()
	top := filepath.Join(e2e.Root(), "examples")
	found := map[string]string{}
	dirs, err := filepath.Glob(top + "/*/policy")
	if err != nil || len(dirs) == 0 {
		t.Fatal("there are no examples:", err)
	}
	for _, dir := range append(dirs, top+"/gallery/public") {
		found[strings.TrimPrefix(dir, top+"/")] = dir
	}
	return found
}

func pinfold(t *testing.T, args ...string) string {
	t.Helper()
	var out strings.Builder
	if status := cli.Main(t.Context(), args, &out, &out); status != 0 {
		t.Fatalf("pinfold %s exits with %d:\n%s", args, status, &out)
	}
	return out.String()
}

func TestEveryExampleIsValidAndItsCasesTouchEveryRoute(t *testing.T) {
	t.Parallel()
	for name, dir := range examples(t) {
		t.Run(name, func(t *testing.T) {
			if said := pinfold(t, "validate", "-f", dir) + pinfold(t, "test", "-f", dir); strings.Contains(said, "warning") || strings.Contains(said, "No case touches") {
				t.Error(said)
			}
		})
	}
}

func TestTheCasesHoldThroughEnvoy(t *testing.T) {
	t.Parallel()
	all := examples(t)
	delete(all, "s3/policy") // It needs a store and real clients, which test/s3 has.
	for name, dir := range all {
		files, err := cases.Find([]string{dir})
		e2e.Must(t, err)
		for _, c := range files[0].Cases {
			t.Run(name+"/"+c.Name, func(t *testing.T) {
				t.Parallel()
				e2e.Must(t, (&cases.Runner{Gate: serve(t, dir)}).Run(t.Context(), &c))
			})
		}
	}
}

func TestTheVideoExampleOpensAWebSocketByTicket(t *testing.T) {
	t.Parallel()
	gate := serve(t, examples(t)["video/policy"])
	token, err := gate.JWT(trial.User{Subject: "alice"})
	e2e.Must(t, err)
	var minted struct {
		URL string `json:"url"`
	}
	e2e.Must(t, json.Unmarshal(gate.Expect(t, e2e.Call("POST /live/ticket", e2e.Bearer(token)), e2e.Answered).Body, &minted))
	socket := gate.Stream(t, e2e.Call("GET "+minted.URL, e2e.WebSocket...))
	socket.ExpectOpen(t)
	pinfold(t, "revoke", "alice", "-f", gate.PolicyDir)
	socket.AwaitCut(t)
}

// realGate is a cases.Gate that is pinfold run.
type realGate struct {
	*e2e.Standalone

	compiled *policy.Result
	started  time.Time
}

// serve runs an example, with each APIToken's hash replaced by that of a token which the test knows.
func serve(t *testing.T, dir string) *realGate {
	t.Helper()
	paths, err := filepath.Glob(dir + "/*.yaml")
	e2e.Must(t, err)
	text := ""
	for _, path := range paths {
		content, err := os.ReadFile(path)
		e2e.Must(t, err)
		text += "---\n" + string(content)
	}
	// The cases' users have no passwords.
	text = strings.Replace(text, "accounts: {signUp: Invite}", "identity: {issuers: [{hmacSecretRef: {name: cases, key: jwt}}]}", 1)
	text += `---
{apiVersion: v1, kind: Secret, metadata: {name: cases, labels: {pinfold.dev/secret: "true"}}, stringData: {jwt: ` + policytest.JWTSecret + "}}\n"
	set := manifest.Load([]*manifest.File{manifest.Parse("policy.yaml", []byte(text))})
	key, err := set.FindGate("")
	e2e.Must(t, err)
	compiled, _, err := load.Compile(set, key)
	e2e.Must(t, err)
	for hash, name := range compiled.Bundle.Data.TokenHashes {
		text = strings.ReplaceAll(text, hash, fmt.Sprintf("sha256:%x", sha256.Sum256([]byte("pft_"+name))))
	}
	return &realGate{Standalone: e2e.Run(t, text), compiled: compiled, started: time.Now()}
}

func (g *realGate) Do(_ context.Context, r trial.Request) trial.Response {
	request := e2e.Call(r.Method + " " + r.Target).With(r.Body)
	for name := range r.Header {
		request.Headers = append(request.Headers, name+": "+r.Header.Get(name))
	}
	if r.AppStatus != 0 {
		request.Headers = append(request.Headers, e2e.StatusHeader+": "+strconv.Itoa(r.AppStatus))
	}
	reply := g.Send(request)
	response := trial.Response{Status: reply.Status, Header: reply.Header, Body: reply.Body}
	if outcome := reply.Outcome(); reply.Seen != nil {
		response.Forwarded = reply.Seen.Header
	} else if outcome != e2e.Answered {
		response.Code = strings.TrimPrefix(outcome, strconv.Itoa(reply.Status)+" ")
	}
	return response
}

func (g *realGate) JWT(user trial.User) (string, error) {
	spec := g.compiled.Bundle.Data.Gate.Issuers[0]
	issuer := devtoken.Issuer{Name: spec.Issuer, Audiences: spec.Audiences, Claims: devtoken.Claims(spec.Claims), Entry: g.compiled.Secrets[spec.Secret]}
	return devtoken.Sign(issuer, user, g.started, time.Hour)
}

func (*realGate) APIToken(_ context.Context, name string) (string, error) { return "pft_" + name, nil }

func (*realGate) Link(context.Context, string) (string, error) {
	return "", errors.New("no example has a link")
}

func (g *realGate) DaemonToken() (string, error) {
	token, err := os.ReadFile(filepath.Join(g.StateDir, "daemon-token"))
	return strings.TrimSpace(string(token)), err
}

func (g *realGate) Webhook(method, target string) (header, secret string, found bool) {
	for _, route := range g.compiled.Bundle.Data.Gate.Routes {
		if route.Webhook != nil && route.Match == method+" "+target {
			return route.Webhook.Header, string(g.compiled.Secrets[route.Webhook.Secret]), true
		}
	}
	return "", "", false
}

func (*realGate) SpeaksS3(string, string) bool { return false }
