// Package cluster_test drives the chart, the operator and injected pods from outside, on a real API server.
package cluster_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/kube"
	"pinfold.dev/pinfold/test/internal/scenario"
)

const (
	signedOut   = "401 FORCE_LOGGED_OUT"
	unavailable = "503 UNAVAILABLE"
	trespass    = "GET /shelf/desks/other/a"
)

var as = scenario.As

// small is Library with the Gate, its Secret, and the desks that every user has.
var small = func() string {
	documents := strings.Split(policytest.Library, "---\n")
	return documents[0] + "---\n" + documents[1] + policytest.Object("FileBucket", "desks", "{}") +
		policytest.Object("FileBucket", "scans", "{}") + policytest.Object("FileBucket", "clubs", "{}") +
		policytest.Object("PathGrant", "own-desk", `{subjects: [{group: "system:authenticated"}], bucket: desks, root: $(user.sub)}`)
}()

func TestPodsEnforceWhatIsApplied(t *testing.T) {
	t.Parallel()
	cluster, _ := kube.Installed(t, 2)
	library := cluster.Tenant(t, "library")
	library.Apply(t, policytest.Library)
	a := library.Pod(t)
	b := library.Pod(t)

	t.Run("every object becomes Ready", func(t *testing.T) {
		library.Kubectl(t, "wait", "pinfold", "--all", "--for=condition=Ready", "--timeout=2m")
		library.Await(t, "gate/library", "{.status.updatedPods} of {.status.pods}", "2 of 2")
		library.AwaitCondition(t, "gate/library", "Protected", "True")
		e2e.Must(t, a.Ready(t.Context()))
	})

	t.Run("the answers are those of pinfold run", func(t *testing.T) { scenario.Run(t, a.Endpoint) })

	t.Run("a used token gets lastUsed", func(t *testing.T) {
		library.Await(t, "apitoken/read", "{.status.lastUsed}", "Z")
	})

	t.Run("a violation signs out at every pod, and only that user", func(t *testing.T) {
		var users []policytest.Claims
		for _, id := range []string{"auth0|5f7c", "Alice", "alice"} {
			user := policytest.User(id, time.Now().Unix())
			b.Expect(t, as(user, "GET /account"), e2e.Allowed)
			a.Expect(t, as(user, trespass), signedOut)
			b.Await(t, as(user, "GET /account"), signedOut)
			library.Await(t, "revocations", `{range .items[*]}<{.spec.user}>{end}`, "<"+id+">")
			users = append(users, user)
		}
		later := library.Pod(t)
		for _, user := range users {
			later.Expect(t, as(user, "GET /account"), signedOut)
		}
	})

	t.Run("a grant works once it is Ready and Programmed, until it is deleted", func(t *testing.T) {
		user := scenario.NewUser()
		read := as(user, "GET /shelf/scans/attic/a")
		library.Apply(t, policytest.Object("PathGrant", "attic", fmt.Sprintf("{subjects: [{user: %s}], bucket: scans, root: attic}", user["sub"])))
		library.AwaitEnforced(t, "pathgrant/attic")
		a.Expect(t, read, e2e.Allowed)
		b.Expect(t, read, e2e.Allowed)
		library.Kubectl(t, "delete", "pathgrant/attic")
		a.Await(t, read, "403 NO_GRANT")
		b.Await(t, read, "403 NO_GRANT")
	})

	t.Run("a generated key is the same at every pod", func(t *testing.T) {
		library.Kubectl(t, "patch", "gate/library", "--type=merge", "--patch", `{"spec": {"tickets": null}}`)
		library.AwaitEnforced(t, "gate/library")
		url := scenario.Mint(t, a.Endpoint, as(scenario.NewUser(), "POST /recordings/1/ticket"))
		b.Expect(t, e2e.Call("GET "+url), e2e.Allowed)
		library.Await(t, "secret/pinfold-library-keys", "{.metadata.ownerReferences[0].kind}", "Gate")
	})

	t.Run("an assertion's key is the same at every pod, through a rotation", func(t *testing.T) { expectOneAssertionKey(t, library, a, b) })

	t.Run("no secret is in a log, a status or an Event", func(t *testing.T) {
		said := library.Kubectl(t, "get", "pinfold,events", "--output=yaml")
		for _, pod := range cluster.Pods() {
			said += pod.Output()
		}
		for _, secret := range []string{"eyJ", "pft_", "for-tests-only"} {
			if i := strings.Index(said, secret); i >= 0 {
				t.Errorf("found %.100s", said[i:])
			}
		}
	})

	t.Run("without its Gate a pod refuses everything", func(t *testing.T) {
		library.Kubectl(t, "delete", "gate/library")
		a.Await(t, e2e.Call("GET /open/a"), unavailable)
		library.Kubectl(t, "get", "networkpolicy/pinfold-library")
	})
}
