package cluster_test

import (
	"bufio"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/fakeidp"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/test/internal/kube"
	"pinfold.dev/pinfold/test/internal/scenario"
)

// withRedis gives a policy a new Redis, and room for the many failures of a race.
func withRedis(t *testing.T, yaml string) string {
	t.Helper()
	yaml = strings.Replace(yaml, "signUp: Invite", "signUp: Invite, limits: {address: {failures: 1000}}", 1)
	return policytest.WithSettings(t, yaml, fmt.Sprintf("store: {redis: {address: '%s'}}", e2e.StartRedis(t).Address))
}

func newAccount(path, username, rest string) e2e.Request {
	return e2e.Call("POST /_pinfold/" + path).With(fmt.Sprintf(`{"username": %q, "password": %q, %s}`, username, policytest.Password, rest))
}

func login(username string) e2e.Request { return newAccount("login", username, `"next": "/"`) }

// bootstrapToken returns it as a member of a request.
func bootstrapToken(t *testing.T, tenant *kube.Tenant) string {
	t.Helper()
	tenant.Await(t, "secret/library-bootstrap", "{.data.token}", "=")
	token, err := base64.StdEncoding.DecodeString(tenant.Kubectl(t, "get", "secret/library-bootstrap", "--output=jsonpath={.data.token}"))
	e2e.Must(t, err)
	return fmt.Sprintf(`"token": %q`, token)
}

// invite applies one, and returns its code as a member of a request.
func invite(t *testing.T, tenant *kube.Tenant, name, more string) string {
	t.Helper()
	tenant.Apply(t, policytest.Object("Invite", name, fmt.Sprintf(`{prefix: "local:", codeHash: %q, %s}`, writes.Hash(name), more)))
	return fmt.Sprintf(`"code": %q`, name)
}

func count(t *testing.T, tenant *kube.Tenant, kind string) int {
	t.Helper()
	return len(strings.Fields(tenant.Kubectl(t, "get", kind, "--output=name")))
}

func TestPeopleUseTwoPodsAsOne(t *testing.T) {
	t.Parallel()
	cluster, _ := kube.Installed(t, 2)
	library := cluster.Tenant(t, "library")
	library.Apply(t, policytest.People)
	library.AwaitCondition(t, "gate/library", "Ready", "False Unresolved: spec.store.redis")
	library.Apply(t, withRedis(t, policytest.People))
	pods := []kube.Pod{library.Pod(t), library.Pod(t)}
	library.AwaitEnforced(t, "gate/library")

	t.Run("a race has one winner", func(t *testing.T) {
		token := bootstrapToken(t, library)
		once := invite(t, library, "once", "")
		many := invite(t, library, "many", "reusable: true")
		for round, request := range []func(racer string) e2e.Request{
			func(racer string) e2e.Request { return newAccount("bootstrap", "first-"+racer, token) },
			func(racer string) e2e.Request { return newAccount("signup", "invited-"+racer, once) },
			func(string) e2e.Request { return newAccount("signup", "same", many) },
			func(racer string) e2e.Request {
				return newAccount("signup", "mail-"+racer, many+`, "email": "same@library.test"`)
			},
		} {
			var winners atomic.Int32
			var racing sync.WaitGroup
			for i := range 4 {
				racing.Go(func() {
					if pods[i%2].Send(request(fmt.Sprint(i))).Status == http.StatusCreated {
						winners.Add(1)
					}
				})
			}
			racing.Wait()
			if accounts := count(t, library, "accounts"); winners.Load() != 1 || accounts != round+1 {
				t.Fatalf("race %d has %d winners, and leaves %d Accounts", round, winners.Load(), accounts)
			}
		}
		if said := library.Kubectl(t, "get", "secrets,permits", "--output=name"); strings.Contains(said, "bootstrap") || strings.Count(said, "permit.") != 1 {
			t.Errorf("the bootstrap has left\n%s", said)
		}
	})

	t.Run("a token that is made at one works at the other, until it is ended", func(t *testing.T) {
		session := pods[0].Await(t, login("same"), e2e.Answered).Cookie()
		made := pods[0].Expect(t, e2e.Call("POST /_pinfold/tokens", session).With(`{"name": "nightly"}`), e2e.Answered).Made()
		use := e2e.Call("GET /shelf/desks/local:same/a", e2e.Bearer(made.Token))
		pods[0].Expect(t, use, e2e.Allowed)
		pods[1].Await(t, use, e2e.Allowed)
		download := pods[0].Stream(t, use)
		library.Await(t, "apitoken/"+made.ID, `{.spec.displayName} {.metadata.annotations.pinfold\.dev/requested-by}`, "nightly local:same")
		pods[1].Expect(t, e2e.Call("DELETE /_pinfold/tokens/"+made.ID, session), e2e.Answered)
		pods[1].Expect(t, use, "401 UNAUTHORIZED")
		download.AwaitCut(t)
		pods[0].Expect(t, use, "401 UNAUTHORIZED")
	})

	t.Run("an administrator follows what happens at the other, while they have the role", func(t *testing.T) {
		admin := scenario.NewUser("admins")
		library.Apply(t, policytest.Object("Permit", "admins", "{subjects: [{group: admins}], role: admin}"))
		library.AwaitEnforced(t, "permit/admins")
		events, err := pods[0].Open(as(admin, "GET /_pinfold/admin/audit/stream?event=login"))
		e2e.Must(t, err)
		defer events.Body.Close()
		pods[1].Expect(t, login("same"), e2e.Answered)
		lines := bufio.NewScanner(events.Body)
		for !strings.Contains(lines.Text(), `"subject":"local:same"`) {
			if !lines.Scan() {
				t.Fatalf("the stream answered %s, and ended", events.Status)
			}
		}
		library.Kubectl(t, "delete", "permit/admins")
		_, _ = io.Copy(io.Discard, events.Body)
	})

	t.Run("an invite ends with its maker's Permit, or when they are disabled", func(t *testing.T) {
		admin := scenario.NewUser("inviters")
		permit := policytest.Object("Permit", "inviters", "{subjects: [{group: inviters}], role: admin}")
		for _, end := range []func(maker string){
			func(string) { library.Kubectl(t, "delete", "permit/inviters") },
			func(maker string) {
				library.Apply(t, policytest.Object("Revocation", "inviter", fmt.Sprintf("{user: %q, disabled: true}", maker)))
			},
		} {
			library.Apply(t, permit)
			library.AwaitEnforced(t, "permit/inviters")
			made := pods[0].Expect(t, as(admin, "POST /_pinfold/admin/invites").With("{}"), e2e.Answered).Made()
			end(library.Kubectl(t, "get", "invite/"+made.ID, `--output=jsonpath={.metadata.annotations.pinfold\.dev/requested-by}`))
			library.Kubectl(t, "wait", "--for=delete", "invite/"+made.ID)
			pods[1].Expect(t, newAccount("signup", "late", fmt.Sprintf(`"code": %q`, made.Code)), "403 INVITE_REQUIRED")
		}
	})

	t.Run("only the operator says who asked, and a viewer reads no Account", func(t *testing.T) {
		forged := strings.Replace(policytest.Object("Permit", "forged", "{subjects: [{user: a}], role: curator}"), `"forged"`, "forged, annotations: {pinfold.dev/requested-by: boss}", 1)
		if said := library.Apply(t, forged, `--output=jsonpath={.metadata.annotations.pinfold\.dev/requested-by}`); said != "" {
			t.Errorf("the annotation is %q", said)
		}
		library.Kubectl(t, "create", "rolebinding", "viewer", "--clusterrole=pinfold-viewer", "--user=viewer")
		if said, err := library.Try(t, "", "get", "accounts", "--as=viewer"); err == nil {
			t.Errorf("a viewer got %s", said)
		}
	})

	t.Run("a sign-in that is begun at one finishes at the other", func(t *testing.T) {
		provider := fakeidp.Start(t, func() int64 { return time.Now().Unix() })
		library.Apply(t, withRedis(t, provider.Policy(t)))
		library.AwaitEnforced(t, "gate/library")
		begun := pods[0].Send(e2e.Call("GET /_pinfold/login"))
		session := pods[1].Expect(t, e2e.Call("GET "+provider.Authorize(t, begun.Header.Get("Location")), begun.Cookie()), e2e.Answered).Cookie()
		stream := pods[0].Stream(t, e2e.Call("GET /events", session))
		logout := e2e.Call("POST /_pinfold/backchannel-logout", "Content-Type: application/x-www-form-urlencoded")
		pods[1].Expect(t, logout.With("logout_token="+provider.LogoutToken(nil)), e2e.Answered)
		stream.AwaitCut(t)
	})

	t.Run("a sign-in that cannot be rechecked shows in the Gate's status until the settings change", func(t *testing.T) {
		provider := fakeidp.Start(t, func() int64 { return time.Now().Unix() })
		provider.NoRefresh = true
		library.Apply(t, withRedis(t, provider.Policy(t)))
		library.AwaitEnforced(t, "gate/library")
		begun := pods[0].Send(e2e.Call("GET /_pinfold/login"))
		pods[1].Expect(t, e2e.Call("GET "+provider.Authorize(t, begun.Header.Get("Location")), begun.Cookie()), e2e.Answered)
		library.AwaitCondition(t, "gate/library", "ProvidersHealthy", "False NoRefreshToken: "+provider.URL+": a sign-in brought no refresh token")
		library.AwaitCondition(t, "gate/library", "Ready", "True")
		library.Apply(t, withRedis(t, policytest.Edit(t, provider.Policy(t), "login: {", "login: {parameters: {access_type: offline}, ")))
		library.AwaitCondition(t, "gate/library", "ProvidersHealthy", "True NoKnownProblem")
	})
}
