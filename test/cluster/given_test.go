package cluster_test

import (
	"bytes"
	"errors"
	"testing"

	"github.com/lestrrat-go/jwx/v3/jwa"
	"github.com/lestrrat-go/jwx/v3/jwk"
	"github.com/lestrrat-go/jwx/v3/jws"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/test/internal/kube"
	"pinfold.dev/pinfold/test/internal/scenario"
)

// expectGivingRefused shows that an old sidecar closes every route of a Gate that gives its app an assertion or a credential.
func expectGivingRefused(t *testing.T, library *kube.Tenant, old, current kube.Pod) {
	t.Helper()
	account := as(scenario.NewUser(), "GET /account")
	forwarding := func(field string) string {
		return policytest.Edit(t, small, "    jwtFrom:", "    forward: {"+field+": true}\n    jwtFrom:")
	}
	for _, yaml := range []string{forwarding("apiTokens"), forwarding("queryJWT"), policytest.WithSettings(t, small, "assertion: {}")} {
		library.Apply(t, yaml)
		old.Await(t, account, unavailable)
		old.Expect(t, e2e.Call("GET /open/a"), unavailable)
		current.Await(t, account, e2e.Allowed)
		library.AwaitCondition(t, "gate/library", "Programmed", "too old for this policy, and refuses what it cannot enforce: "+old.Name+".")
		library.Apply(t, small)
		old.Await(t, account, e2e.Allowed)
	}

	// This assertion differs from a JWT of the Gate's issuer only by the claim that marks it.
	yaml := policytest.WithSettings(t, small, "assertion: {hmacSecretRef: {name: library, key: jwt}}")
	library.Apply(t, policytest.Edit(t, yaml, "  browser:\n", "  browser:\n    url: "+policytest.Issuer+"\n"))
	var assertion string
	e2e.Eventually(t, func() error {
		assertion = current.Await(t, account, e2e.Allowed).Seen.Header.Get(bundle.AssertionHeader)
		_, err := jws.Verify([]byte(assertion), jws.WithKey(jwa.HS256(), []byte(policytest.JWTSecret)))
		return err
	})
	old.Await(t, account, unavailable)
	library.Apply(t, small)
	old.Await(t, account, e2e.Allowed)
	refusal := old.Expect(t, e2e.Call("GET /account", e2e.Bearer(assertion)), "401 UNAUTHORIZED").Body
	if !bytes.Contains(refusal, []byte("security event")) {
		t.Errorf("the assertion is refused for another reason: %s", refusal)
	}
}

// expectOneAssertionKey shows that the operator makes the key, that all pods have it, and that a rotation leaves no gap.
func expectOneAssertionKey(t *testing.T, library *kube.Tenant, a, b kube.Pod) {
	t.Helper()
	library.Kubectl(t, "patch", "gate/library", "--type=merge", "--patch", `{"spec": {"assertion": {}}}`)
	library.AwaitEnforced(t, "gate/library")
	library.Await(t, "secret/library-assertion-key", "{.metadata.ownerReferences[0].kind}", "Gate")
	keysAt := func(pod kube.Pod) []byte { return pod.Await(t, e2e.Call("GET /_pinfold/jwks"), e2e.Answered).Body }
	assertionAt := func(pod kube.Pod) []byte {
		return []byte(pod.Expect(t, as(scenario.NewUser(), "GET /account"), e2e.Allowed).Seen.Header.Get(bundle.AssertionHeader))
	}
	verify := func(assertion, keys []byte) {
		t.Helper()
		set, err := jwk.Parse(keys)
		e2e.Must(t, err)
		_, err = jws.Verify(assertion, jws.WithKeySet(set))
		e2e.Must(t, err)
	}
	oldKeys := keysAt(a)
	keysAt(b)
	oldAssertion := assertionAt(b)
	verify(oldAssertion, oldKeys)

	pinfold(t, library.Cluster.Kubeconfig, "keys rotate assertion")
	e2e.Eventually(t, func() error {
		if keys := keysAt(a); bytes.Equal(keys, oldKeys) || !bytes.Equal(keys, keysAt(b)) {
			return errors.New("a pod lacks the new key")
		}
		return nil
	})
	verify(assertionAt(b), oldKeys)
	verify(oldAssertion, keysAt(a))
}
