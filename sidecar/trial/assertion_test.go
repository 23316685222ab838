package trial_test

import (
	"net/http"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/trial"
)

func TestTheAppsSecretSignsNothingInATrial(t *testing.T) {
	compiled := policytest.Compile(t, policytest.WithSettings(t, policytest.Library, "assertion: {hmacSecretRef: {name: library, key: jwt}}"))
	gate, err := trial.New(t.Context(), compiled.Bundle, compiled.Secrets)
	e2e.Must(t, err)
	defer func() { e2e.Must(t, gate.Close()) }()
	jwt, err := gate.JWT(trial.User{Subject: "root"})
	e2e.Must(t, err)
	response := gate.Do(t.Context(), trial.Request{Method: http.MethodGet, Target: "/account", Header: http.Header{"Authorization": {"Bearer " + jwt}}})
	assertion := response.Forwarded.Get(bundle.AssertionHeader)
	if end := strings.LastIndex(assertion, "."); end < 0 || assertion == policytest.Signed(policytest.JWTSecret, assertion[:end]) {
		t.Errorf("the assertion is missing, or the app would take it: %q", assertion)
	}
}
