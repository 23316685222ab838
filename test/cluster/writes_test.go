package cluster_test

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/go-json-experiment/json"
	"sigs.k8s.io/controller-runtime/pkg/webhook/admission"

	"pinfold.dev/pinfold/internal/operatorapi"
	"pinfold.dev/pinfold/internal/password"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/localcluster"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/test/internal/kube"
)

func TestABrokenIntoPodGetsNoFurtherThanItsGate(t *testing.T) {
	t.Parallel()
	cluster, operators := kube.Installed(t, 1)
	library := cluster.Tenant(t, "library")
	annexMade := func(kind, spec string) string {
		return fmt.Sprintf("---\n{apiVersion: pinfold.dev/v1alpha1, kind: %s, metadata: {name: theirs, labels: {pinfold.dev/made-by: annex}}, spec: %s}\n", kind, spec)
	}
	library.Apply(t, policytest.People+policytest.Account("ann")+
		policytest.Object("Gate", "annex", `{workload: {serviceAccounts: [annex], port: 3000}, accounts: {prefix: "annex:"}, selfService: {tokens: {}, shares: {}}}`)+
		policytest.Object("Account", "boss", fmt.Sprintf(`{prefix: "annex:", username: boss, passwordHash: %q}`, policytest.PasswordHash))+
		policytest.Object("Revocation", "barred", "{user: barred, disabled: true}")+
		policytest.Object("TokenTarget", "screen", "{type: screen, id: a, workspace: west}")+
		annexMade("APIToken", fmt.Sprintf("{owner: ann, scope: read, hash: %q}", writes.Hash("token")))+
		annexMade("Share", fmt.Sprintf("{owner: ann, bucket: desks, root: ann, linkHash: %q}", writes.Hash("link")))+
		annexMade("Permit", "{subjects: [{user: ann}], role: curator}")+
		annexMade("Invite", `{prefix: "annex:", claimedBy: boss}`)+
		policytest.Object("Invite", "open", fmt.Sprintf(`{prefix: "annex:", codeHash: %q}`, writes.Hash("code"))))
	library.AwaitCondition(t, "invite/theirs", "Ready", "True")
	credential, err := library.Pod(t).Token(t.Context(), operatorapi.Audience)
	e2e.Must(t, err)
	connection, base := cluster.OperatorClient(t, operators[0])
	ask := func(gate string, request writes.Request) string {
		request.By = "ann"
		if request.SetPassword != nil {
			request.By = "annex:boss"
		}
		body, err := json.Marshal(request)
		e2e.Must(t, err)
		req, err := http.NewRequestWithContext(t.Context(), http.MethodPost, base+operatorapi.Path("library", gate, operatorapi.Writes), bytes.NewReader(body))
		e2e.Must(t, err)
		req.Header.Set("Authorization", "Bearer "+credential)
		response, err := connection.Do(req)
		e2e.Must(t, err)
		defer response.Body.Close()
		var reply writes.Reply
		if json.UnmarshalRead(response.Body, &reply) != nil || reply.Refusal == nil {
			return response.Status
		}
		return reply.Refusal.Code
	}
	token := func(secret, scope string, seconds int64, targets ...string) writes.Request {
		return writes.Request{CreateToken: &writes.Token{Hash: writes.Hash(secret), DisplayName: "a", Scope: scope, ExpiresIn: seconds, Workspace: "east", Targets: targets}}
	}
	eve := writes.Subject{User: "eve"}
	theirs := &writes.End{Name: "theirs"}
	account := &writes.NewAccount{Person: writes.Person{Username: "eve"}, PasswordHash: policytest.PasswordHash, Code: "code"}
	objects := func() string {
		return library.Kubectl(t, "get", "pinfold,accounts", "--output=jsonpath={range .items[*]}{.kind} {.metadata.name} {.spec}{end}")
	}
	before := objects()
	for name, c := range map[string]struct {
		request writes.Request
		want    string
	}{
		"a higher scope":            {token("new", "full", 0), "INSUFFICIENT_SCOPE"},
		"a longer life":             {token("new", "read", 1e8), "VALIDATION_ERROR"},
		"another workspace's":       {token("new", "agency", 0, "screen"), "TARGET_NOT_ALLOWED"},
		"another token's hash":      {token("token", "read", 0), "VALIDATION_ERROR"},
		"another link's hash":       {writes.Request{CreateShare: &writes.Share{Files: writes.Files{Bucket: "desks", Root: "a"}, LinkHash: writes.Hash("link")}}, "VALIDATION_ERROR"},
		"a Share that shares":       {writes.Request{CreateShare: &writes.Share{Files: writes.Files{Bucket: "desks", Root: "a", Operations: []string{"share"}}, To: &eve}}, "VALIDATION_ERROR"},
		"the role admin":            {writes.Request{Assign: &writes.Assignment{Subject: eve, Role: "admin"}}, "ROLE_NOT_GRANTABLE"},
		"the role keeper":           {writes.Request{Assign: &writes.Assignment{Subject: eve, Role: "keeper"}}, "ROLE_NOT_GRANTABLE"},
		"an unlisted bucket":        {writes.Request{Assign: &writes.Assignment{Subject: eve, Files: writes.Files{Bucket: "desks", Root: "/"}}}, "BUCKET_NOT_ALLOWED"},
		"an unlisted group":         {writes.Request{CreateInvite: &writes.Invite{Groups: []string{"staff"}, CodeHash: writes.Hash("new")}}, "INVITE_NOT_ALLOWED"},
		"another Gate's token":      {writes.Request{EndTokens: theirs}, "NOT_FOUND"},
		"another Gate's Share":      {writes.Request{EndShare: theirs}, "NOT_FOUND"},
		"another Gate's Permit":     {writes.Request{DeletePermit: theirs}, "NOT_FOUND"},
		"another Gate's Invite":     {writes.Request{DeleteInvite: theirs}, "NOT_FOUND"},
		"an applied grant":          {writes.Request{DeleteGrant: &writes.End{Name: "maps"}}, "NOT_FOUND"},
		"a name that is a path":     {writes.Request{DeleteGrant: &writes.End{Name: "../gates/annex"}}, "NOT_FOUND"},
		"another prefix's password": {writes.Request{SetPassword: &writes.Password{Stamp: password.Stamp(policytest.PasswordHash), Hash: password.New("a")}}, "NOT_FOUND"},
		"another prefix's Invite":   {writes.Request{SignUp: account}, "INVITE_REQUIRED"},
		"a second bootstrap":        {writes.Request{Bootstrap: account}, "NOT_FOUND"},
		"an applied Revocation":     {writes.Request{Disable: &writes.Disable{User: "barred"}}, "200 OK"},
	} {
		if got := ask("library", c.request); got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
	if got := ask("annex", token("new", "read", 0)); got != "403 Forbidden" {
		t.Errorf("at another Gate: got %s", got)
	}
	if after := objects(); after != before {
		t.Errorf("the objects were\n%s\nand are\n%s", before, after)
	}
	if got := ask("library", token("new", "read", 0)); got != "200 OK" {
		t.Errorf("a write that is allowed: got %s", got)
	}
}

// trap is sprung by the first write of a resource, and refuses that if fatal is set.
type trap struct {
	resource string
	victim   *localcluster.Container
	fatal    bool
}

// watchWrites has the API server ask before each write, so that a test can strike at an exact point.
func watchWrites(t *testing.T, tenant *kube.Tenant) *atomic.Pointer[trap] {
	t.Helper()
	set := new(atomic.Pointer[trap])
	server := httptest.NewTLSServer(&admission.Webhook{Handler: admission.HandlerFunc(func(_ context.Context, r admission.Request) admission.Response {
		locks := bytes.Contains(r.Object.Raw, []byte(`"pinfold.dev/locked-until"`))
		if next := set.Load(); next != nil && next.resource == r.Resource.Resource && !locks && set.CompareAndSwap(next, nil) {
			next.victim.Stop(syscall.SIGKILL)
			return admission.ValidationResponse(!next.fatal, "its writer is dead")
		}
		return admission.Allowed("")
	})})
	t.Cleanup(server.Close)
	authority := base64.StdEncoding.EncodeToString(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))
	tenant.Apply(t, fmt.Sprintf(`{apiVersion: admissionregistration.k8s.io/v1, kind: ValidatingWebhookConfiguration, metadata: {name: trap}, webhooks: [{
  name: trap.library.test, admissionReviewVersions: [v1], sideEffects: None, clientConfig: {url: %q, caBundle: %s},
  rules: [{operations: [CREATE, UPDATE], apiGroups: ["", pinfold.dev], apiVersions: ["*"], resources: [accounts, invites, permits, configmaps]}]}]}`, server.URL, authority))
	return set
}

func TestAKillInTheMiddleOfAWriteLeavesNothingHalfMade(t *testing.T) {
	t.Parallel()
	cluster, operators := kube.Installed(t, 1)
	operator := operators[0].Container("operator")
	library := cluster.Tenant(t, "library")
	traps := watchWrites(t, library)
	library.Apply(t, withRedis(t, policytest.People))
	pod := library.Pod(t)
	interrupt := func(at trap, request e2e.Request) {
		t.Helper()
		// A write that meets the lock of a dead replica gives up before that runs out.
		for traps.Store(&at); traps.Load() != nil; {
			pod.Expect(t, request, unavailable)
		}
		e2e.Must(t, at.victim.Start(t.Context()))
	}

	token := bootstrapToken(t, library)
	interrupt(trap{"permits", operator, true}, newAccount("bootstrap", "first", token))
	session := pod.Await(t, login("first"), e2e.Answered).Cookie()
	pod.Await(t, e2e.Call("GET /_pinfold/admin/accounts", session), e2e.Answered)
	pod.Expect(t, newAccount("bootstrap", "second", token), "404 NOT_FOUND")

	for i, at := range []trap{{"accounts", pod.Sidecar(), false}, {"invites", operator, true}, {"accounts", operator, true}} {
		name := fmt.Sprint("person", i)
		code := invite(t, library, name, "")
		interrupt(at, newAccount("signup", name, code))
		if at == (trap{"accounts", operator, true}) {
			pod.Await(t, newAccount("signup", name, code), e2e.Answered)
		}
		pod.Await(t, newAccount("signup", "other", code), "403 INVITE_REQUIRED")
		pod.Await(t, login(name), e2e.Answered)
		library.Await(t, "invite/"+name, "{.spec.claimedBy}", name)
	}

	operator.Stop(syscall.SIGKILL)
	pod.Expect(t, e2e.Call("POST /_pinfold/tokens", session).With(`{"name": "a"}`), unavailable)
	pod.Expect(t, e2e.Call("GET /account", pod.Expect(t, login("first"), e2e.Answered).Cookie()), e2e.Allowed)
}
