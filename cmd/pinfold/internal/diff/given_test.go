package diff_test

import (
	"fmt"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
)

func TestChangesToWhatTheAppIsGivenAreReported(t *testing.T) {
	const asserting, forwarding = "accounts: {prefix: 'local:'}, assertion: {}", "identity: {forward: {apiTokens: true}}"
	for _, e := range []struct{ before, after, want string }{
		{gate(""), gate("assertion: {}"), "the Gate's assertion has changed"},
		{gate("assertion: {}"), gate("assertion: {claims: {id: a}}"), "the Gate's assertion (claims) has changed"},
		{gate(""), gate(forwarding), "the Gate's identity (forward) has changed"},
		{gate(forwarding) + token("t", "1", "scope: read"), gate(forwarding) + token("t", "1", "scope: read, gates: [main]"), "the token has changed (forwarded)"},
		{gate(asserting) + policytest.Account("ann"), gate(asserting) + policytest.Account("ann", "groups: [a]"), "its app reads their changed groups"},
	} {
		changes := compare(t, policytest.Objects(t, e.before), policytest.Objects(t, e.after))
		if !strings.Contains(fmt.Sprint(changes), e.want) {
			t.Errorf("got %v, want %q", changes, e.want)
		}
	}
}
