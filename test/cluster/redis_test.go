package cluster_test

import (
	"fmt"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/kube"
	"pinfold.dev/pinfold/test/internal/scenario"
)

func TestPodsShareOneRedis(t *testing.T) {
	t.Parallel()
	cluster, operators := kube.Installed(t, 1)
	redis := e2e.StartRedis(t, "--requirepass", policytest.WebhookSecret)
	library := cluster.Tenant(t, "library")
	library.Apply(t, policytest.Stateful(t))
	a := library.Pod(t)
	b := library.Pod(t)
	refresh := e2e.Call("POST /refresh").With(`{"token": "a"}`)

	t.Run("without it the Gate says what is missing", func(t *testing.T) {
		library.AwaitCondition(t, "gate/library", "Ready", "False Unresolved: spec.store.redis")
		a.Expect(t, as(scenario.NewUser(), "POST /_pinfold/session"), unavailable)
		a.Expect(t, refresh, unavailable)
		a.Expect(t, as(scenario.NewUser(), "GET /search"), e2e.Allowed)
	})

	store := fmt.Sprintf("store: {redis: {address: '%s', passwordSecretRef: {name: library, key: webhook}}}", redis.Address)
	library.Apply(t, policytest.WithSettings(t, policytest.Stateful(t), store))
	library.AwaitEnforced(t, "gate/library")

	t.Run("a limit and a once value are shared", func(t *testing.T) {
		search := as(scenario.NewUser(), "GET /search")
		a.Expect(t, search, e2e.Allowed)
		b.Expect(t, search, e2e.Allowed)
		a.Expect(t, search, "429 RATE_LIMITED")
		a.Expect(t, refresh, e2e.Allowed)
		b.Expect(t, refresh, "401 REFRESH_TOKEN_USED")
	})

	t.Run("what ends at A is cut at B", func(t *testing.T) {
		user := scenario.NewUser()
		laptop := scenario.Session(t, a.Endpoint, user)
		phone := scenario.Session(t, a.Endpoint, user)
		onLaptop := b.Stream(t, e2e.Call("GET /events", laptop))
		onPhone := b.Stream(t, e2e.Call("GET /events", phone))
		a.Expect(t, e2e.Call("DELETE /_pinfold/session", laptop), e2e.Answered)
		onLaptop.AwaitCut(t)
		b.Expect(t, e2e.Call("GET /account", phone), e2e.Allowed)
		onPhone.ExpectOpen(t)
		a.Expect(t, as(user, trespass), signedOut)
		onPhone.AwaitCut(t)
	})

	t.Run("a pod prints its own daemon token", func(t *testing.T) {
		token, err := exec.CommandContext(t.Context(), e2e.Program(t, "pinfold-sidecar"), "--print-daemon-token", a.Volume("pinfold-state")).Output()
		e2e.Must(t, err)
		streams := e2e.Call("GET /admin/v1/streams?user=a", e2e.Bearer(strings.TrimSpace(string(token))))
		e2e.Endpoint(a.IP+":15481").Expect(t, streams, e2e.Answered)
		e2e.Endpoint(b.IP+":15481").Expect(t, streams, "401 UNAUTHORIZED")
	})

	t.Run("both recover from an outage", func(t *testing.T) {
		user := scenario.NewUser()
		account := e2e.Call("GET /account", scenario.Session(t, a.Endpoint, user))
		redis.Stop(t, syscall.SIGTERM)
		b.Expect(t, account, unavailable)
		for _, outcome := range []string{e2e.Allowed, e2e.Allowed, "429 RATE_LIMITED"} {
			a.Expect(t, as(user, "GET /search"), outcome)
		}
		redis.Start(t)
		a.Await(t, account, e2e.Allowed)
		b.Await(t, account, e2e.Allowed)
	})

	t.Run("an ingress that is not trusted is a condition, and changes are audited", func(t *testing.T) {
		gate, _, _ := strings.Cut(policytest.WithSettings(t, policytest.Stateful(t), store), "---\n")
		library.Apply(t, policytest.Edit(t, gate, "[127.0.0.1, ", "["))
		library.AwaitEnforced(t, "gate/library")
		a.Expect(t, e2e.Call("GET /browse", "X-Forwarded-For: 203.0.113.1"), e2e.Allowed)
		library.Kubectl(t, "create", "rolebinding", "granter", "--clusterrole=pinfold-granter", "--user=granter")
		library.Apply(t, policytest.Object("Permit", "new", "{subjects: [{user: a}], role: b}"), "--as=granter")
		library.Kubectl(t, "delete", "apitoken/read", "--as=granter")
		library.AwaitCondition(t, "gate/library", "ProxiesTrusted", "False UntrustedForwarder: A limit by address sees X-Forwarded-For from 127.0.0.1")
		for _, want := range []string{
			`"action":"created","kind":"Permit","name":"new","by":"granter","spec":{"role":"b"`,
			`"action":"delete_requested","kind":"APIToken","name":"read","by":"granter"`, `"action":"deleted","kind":"APIToken","name":"read"`,
		} {
			e2e.Eventually(t, func() error {
				if output := operators[0].Output(); !strings.Contains(output, want) || strings.Contains(output, "sha256:") {
					return fmt.Errorf("the operator's output lacks %s, or has a hash", want)
				}
				return nil
			})
		}
	})
}
