package trial_test

import (
	"net/http"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/trial"
)

func newTrial(t *testing.T, yaml string) *trial.Trial {
	t.Helper()
	compiled := policytest.Compile(t, yaml)
	dryRun, err := trial.New(t.Context(), compiled.Bundle, compiled.Secrets)
	e2e.Must(t, err)
	t.Cleanup(func() { e2e.Must(t, dryRun.Close()) })
	return dryRun
}

func TestASignOutLastsUntilResetEvenForAGateInShadowMode(t *testing.T) {
	dryRun := newTrial(t, policytest.WithSettings(t, policytest.Library, "mode: Shadow"))
	jwt, err := dryRun.JWT(trial.User{Subject: "lena"})
	e2e.Must(t, err)
	expect := func(target, code string) {
		t.Helper()
		got := dryRun.Do(t.Context(), trial.Request{Method: http.MethodGet, Target: target, Header: http.Header{"Authorization": {"Bearer " + jwt}}})
		if got.Code != code {
			t.Errorf("%s: got %q, want %q", target, got.Code, code)
		}
	}
	expect("/account", "")
	expect("/shelf/scans/rare/music/a", "FORCE_LOGGED_OUT")
	expect("/account", "FORCE_LOGGED_OUT")
	e2e.Must(t, dryRun.Reset(t.Context()))
	expect("/account", "")
}

func TestATargetIsReachedOnlyByALiveAgencyTokenThatHasIt(t *testing.T) {
	disabled := policytest.Library + policytest.Object("Revocation", "off", "{user: lena, disabled: true}")
	for _, c := range []struct {
		yaml, token, id string
		want            bool
	}{
		{policytest.Library, "agency", "7", true}, {policytest.Library, "agency", "8", false},
		{policytest.Library, "full", "7", false}, {policytest.Library, "unknown", "7", false}, {disabled, "agency", "7", false},
	} {
		got, err := newTrial(t, c.yaml).ReachesTarget(t.Context(), c.token, trial.Target{Type: "display", ID: c.id})
		if err != nil || got != c.want {
			t.Errorf("%s at %s: got %t, %v", c.token, c.id, got, err)
		}
	}
}
