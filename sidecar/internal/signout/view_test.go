package signout

import (
	"context"
	"testing"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/streams"
	"pinfold.dev/pinfold/sidecar/internal/telemetry"
)

func TestASignOutStaysInTheJournalUntilEveryGatesPolicyHasIt(t *testing.T) {
	journal, err := Open(t.TempDir())
	check(t, err)
	publish := func(context.Context, string, bundle.Revocation) error { return nil }
	service := &Service{Journal: journal, Metrics: telemetry.NewMetrics(telemetry.Readings{}), Publish: publish}
	join := func() *View { return service.Join(&streams.Registry{}, func(*audit.Entry) {}) }
	prompt := join()
	late := join()
	signOut := bundle.Revocation{CutOff: 10}
	expect := func(when string, v *View, want bundle.Revocation) {
		t.Helper()
		if got := v.Lookup("lena"); got != want {
			t.Errorf("%s: got %+v, want %+v", when, got, want)
		}
	}

	check(t, prompt.SignOut(t.Context(), "lena", signOut, &audit.Entry{}))
	prompt.SetPolicy(map[string]bundle.Revocation{"lena": signOut})
	expect("at a Gate with no policy", late, signOut)
	late.SetPolicy(nil)
	expect("at a Gate with an older policy", late, signOut)

	late.SetPolicy(map[string]bundle.Revocation{"lena": signOut})
	late.SetPolicy(nil)
	expect("once its Revocation is deleted", late, bundle.Revocation{})

	check(t, late.SignOut(t.Context(), "lena", bundle.Revocation{CutOff: 20}, &audit.Entry{}))
	prompt.Leave()
	late.Leave()
	check(t, service.Close())
	expect("at a Gate that joins after all others have left", join(), bundle.Revocation{CutOff: 20})
}
