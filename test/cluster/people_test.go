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

func unlock(secret, password string) e2e.Request {
	return e2e.Call("POST /_pinfold/link").With(fmt.Sprintf(`{"share": %q, "password": %q}`, secret, password))
}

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
	library.Apply(t, withRedis(t, policytest.Edit(t, policytest.People, "openSignUp: true", "openSignUp: true, resetPasswords: true")))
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

	boss := scenario.NewUser().With(policytest.Claims{"roles": "admin"})

	t.Run("someone without an Account who signs in at one is found, disabled and enabled at the other", func(t *testing.T) {
		wilma := scenario.NewUser().With(policytest.Claims{"sub": "u-7731", "name": "Wilma Okafor"})
		const dossier = "GET /_pinfold/admin/users/u-7731"
		pods[1].Expect(t, as(boss, dossier), "404 NOT_FOUND")
		account := e2e.Call("GET /account", scenario.Session(t, pods[0].Endpoint, wilma))
		for _, line := range []string{"GET /_pinfold/admin/users?q=OKAFOR", dossier} {
			if body := string(pods[1].Expect(t, as(boss, line), e2e.Answered).Body); !strings.Contains(body, `"subject":"u-7731","name":"Wilma Okafor"`) {
				t.Errorf("%s answers %s", line, body)
			}
		}
		for _, step := range [][2]string{{"disable", "403 ACCOUNT_DISABLED"}, {"enable", e2e.Allowed}} {
			pods[1].Expect(t, as(boss, "POST /_pinfold/admin/users/u-7731/"+step[0]), e2e.Answered)
			pods[1].Expect(t, account, step[1])
			pods[0].Await(t, account, step[1])
		}
	})

	t.Run("a reset that is made at one is good once at the other", func(t *testing.T) {
		session := pods[0].Expect(t, newAccount("signup", "forgetful", invite(t, library, "forgetful", "")), e2e.Answered).Cookie()
		token := e2e.Bearer(pods[0].Expect(t, e2e.Call("POST /_pinfold/tokens", session).With(`{"name": "a"}`), e2e.Answered).Made().Token)
		url := pods[0].Expect(t, as(boss, "POST /_pinfold/admin/users/local:forgetful/reset"), e2e.Answered).Made().URL
		_, query, _ := strings.Cut(url, "?")
		choose := e2e.Call("POST /_pinfold/reset?" + query).With(`{"password": "nine grey herons"}`)
		pods[1].Await(t, choose, e2e.Answered)
		for _, pod := range pods {
			pod.Expect(t, choose, "401 INVALID_CREDENTIALS")
			pod.Await(t, e2e.Call("GET /account", session), "401 UNAUTHORIZED")
			pod.Await(t, e2e.Call("GET /account", token), "401 UNAUTHORIZED")
			pod.Await(t, e2e.Call("POST /_pinfold/login").With(`{"username": "forgetful", "password": "nine grey herons"}`), e2e.Answered)
		}
	})

	t.Run("a link's password that is given at one counts at the other, until the link is narrowed", func(t *testing.T) {
		giver := scenario.NewUser("cartographers")
		made := pods[0].Expect(t, as(giver, "POST /_pinfold/shares").With(`{"bucket": "scans", "root": "maps", "link": true, "password": "otter"}`), e2e.Answered).Made()
		cookie := pods[0].Expect(t, unlock(made.Secret, "otter"), e2e.Answered).Cookie()
		read := e2e.Call("GET /shelf/scans/maps/a", cookie)
		pods[1].Await(t, read, e2e.Allowed)
		pods[1].Expect(t, e2e.Call(read.Line+"?share="+made.Secret), "401 LINK_PASSWORD_REQUIRED")
		download := pods[1].Stream(t, read)
		issuedAt := library.Kubectl(t, "get", "share/"+made.ID, "--output=jsonpath={.spec.issuedAt}")
		pods[0].Expect(t, as(giver, "PATCH /_pinfold/shares/"+made.ID).With(`{"operations": ["list"], "expires_in": 600}`), e2e.Answered)
		download.AwaitCut(t)
		pods[1].Expect(t, e2e.Call("GET /list/scans/maps/", cookie), e2e.Allowed)
		library.Await(t, "share/"+made.ID, "{.spec.issuedAt} {.spec.operations} {.spec.rootType} {.spec.linkHasPassword}", issuedAt+` ["list"] Folder true`)
	})

	t.Run("a Permit and a PathGrant that are made at one are changed at the other", func(t *testing.T) {
		omar := scenario.NewUser().With(policytest.Claims{"sub": "omar"})
		give := func(path, what string) string {
			return pods[0].Expect(t, as(boss, "POST /_pinfold/admin/"+path).With(`{"subject": {"user": "omar"}, `+what+"}"), e2e.Answered).Made().ID
		}
		grant := give("grants", `"bucket": "scans", "root": "music"`)
		download := pods[0].Stream(t, as(omar, "GET /shelf/scans/music/a"))
		pods[1].Expect(t, as(boss, "PATCH /_pinfold/admin/grants/"+grant).With(`{"operations": ["list"]}`), e2e.Answered)
		download.AwaitCut(t)
		library.Await(t, "pathgrant/"+grant, "{.spec.operations}", `["list"]`)

		permit := give("permits", `"role": "curator"`)
		pods[0].Expect(t, as(omar, "GET /staff"), e2e.Allowed)
		pods[1].Expect(t, as(boss, "PATCH /_pinfold/admin/permits/"+permit).With(`{"expires_in": 2}`), e2e.Answered)
		pods[0].Await(t, as(omar, "GET /staff"), "403 ROLE_REQUIRED")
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
