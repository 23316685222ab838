package account_test

import (
	"strings"
	"testing"
	"testing/synctest"

	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/feature/account"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

func TestGatesOfAHostShareTheBoundOnHashing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		library := NewGate(t, withAnn)
		annex := library.Sibling()
		annex.Apply(strings.Replace(withAnn, "name: library", "name: annex", 1))
		login := Login("ann", policytest.Password)

		done := make(chan struct{})
		account.OccupyHasher(t.Context(), library.Services, done)
		synctest.Wait()
		for _, g := range []*Gate{library, annex} {
			Equal(t, "a login while the Host is busy", g.From("192.0.2.1", login), Limited)
		}
		close(done)
		for _, g := range []*Gate{library, annex} {
			g.Expect(Answered, login)
		}
	})
}
