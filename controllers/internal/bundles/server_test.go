package bundles

import (
	"context"
	"net/http"
	"testing"

	"pinfold.dev/pinfold/internal/operatorapi"
)

func TestWhoIsRefused(t *testing.T) {
	n := newTenant(t)
	neighbour := newTenant(t)
	lost, lose := context.WithCancel(t.Context())
	lose()
	usual := newReplica()
	unwatching := newReplica(func(c *Config) { c.Watches = func(string) bool { return false } })
	disconnected := newReplica(func(c *Config) { c.Connection = func() context.Context { return lost } })
	for name, test := range map[string]struct {
		replica   *replica
		token     string
		status    int
		withdrawn bool
	}{
		"no token":                       {usual, "", http.StatusUnauthorized, false},
		"a made-up token":                {usual, "made-up", http.StatusUnauthorized, false},
		"a token for the API server":     {usual, n.tokenOf("app"), http.StatusUnauthorized, false},
		"the same name in another place": {usual, neighbour.token, http.StatusForbidden, false},
		"an account that is not listed":  {usual, n.tokenOf("other", operatorapi.Audience), http.StatusForbidden, true},
		"a namespace that is unwatched":  {unwatching, n.token, http.StatusForbidden, true},
		"a replica that is cut off":      {disconnected, n.token, http.StatusServiceUnavailable, false},
	} {
		for _, resource := range []string{operatorapi.Bundle, operatorapi.Secrets, operatorapi.SignOuts, operatorapi.Usage} {
			answer := n.call(test.replica, resource, "{}", "Authorization", "Bearer "+test.token)
			if withdrawn := answer.Header().Get(operatorapi.WithdrawnHeader) != ""; answer.Code != test.status || withdrawn != test.withdrawn {
				t.Errorf("%s, %s: got %d (withdrawn: %t), want %d (%t)", name, resource, answer.Code, withdrawn, test.status, test.withdrawn)
			}
		}
	}
}

func TestAGateNotYetCompiledIsNotWithdrawn(t *testing.T) {
	newTenant(t).expect(http.StatusOK, newReplica(), operatorapi.Usage, "{}")
}
