package cluster_test

import (
	"syscall"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/internal/testing/released"
	"pinfold.dev/pinfold/test/internal/kube"
)

// TestStoredFormats has this tree's sidecar, with no operator, enforce the policy that a pod of the latest release has saved.
// That is a snapshot with the release's own Rego, and deltas. Nothing in it expires.
func TestStoredFormats(t *testing.T) {
	t.Parallel()
	const (
		saved   = "policy.jsonl"
		state   = "pinfold-state"
		file    = "GET /shelf/desks/lena/maps/a"
		refused = "401 UNAUTHORIZED"
	)
	token := func(name string) string {
		return policytest.Object("APIToken", name, "{owner: lena, scope: read, hash: '"+policytest.TokenHash(policytest.Token(name))+"'}")
	}
	byToken := func(name string) e2e.Request { return e2e.Call(file, e2e.Bearer(policytest.Token(name))) }
	byUser := func(name string) e2e.Request {
		return e2e.Call(file, e2e.Bearer(policytest.User(name, time.Now().Unix()).JWT()))
	}
	check := func(t *testing.T, pod kube.Pod) {
		t.Helper()
		pod.Await(t, byUser("ida"), "403 ACCOUNT_DISABLED")
		pod.Await(t, byToken("kept"), e2e.Allowed)
		pod.Await(t, byToken("ended"), refused)
		pod.Await(t, byUser("omar"), e2e.Allowed)
		pod.Await(t, byUser("lena"), e2e.Allowed)
	}

	library, upgrade := withRelease(t, released.Latest)
	// Without accounts there are no sessions, which would need a Redis at the address that was saved.
	library.Apply(t, policytest.Edit(t, policytest.Edit(t, policytest.People, `  accounts: {prefix: "local:", signUp: Invite}`+"\n", ""),
		"    admin: {buckets: [scans], groups: [readers], openSignUp: true}\n", "")+token("ended"))
	old := library.Pod(t)
	old.Await(t, byToken("ended"), e2e.Allowed)
	library.Kubectl(t, "delete", "apitoken/ended")
	library.Apply(t, token("kept")+policytest.Object("Revocation", "ida", "{user: ida, disabled: true}")+
		policytest.Object("Share", "maps", "{owner: lena, subjects: [{user: omar}], bucket: desks, root: lena/maps}"))
	library.AwaitEnforced(t, "share/maps")
	check(t, old)
	old.Stop()

	operator := upgrade()
	current := library.Pod(t)
	// The objects that the release took are good for this tree's operator too.
	check(t, current)
	operator.Stop()

	e2e.Fixtures(t, func(t *testing.T, dir string) {
		t.Helper()
		e2e.WriteFile(t, dir, saved, e2e.ReadFile(t, old.Volume(state), saved))
	}, func(t *testing.T, dir string) {
		t.Helper()
		current.Sidecar().Stop(syscall.SIGKILL)
		e2e.WriteFile(t, current.Volume(state), saved, e2e.ReadFile(t, dir, saved))
		e2e.Must(t, current.Sidecar().Start(t.Context()))
		check(t, current)
	})
}
