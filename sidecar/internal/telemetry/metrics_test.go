package telemetry_test

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"pinfold.dev/pinfold/sidecar/internal/telemetry"
)

func TestMetricsHaveTheirReleasedNames(t *testing.T) {
	m := telemetry.NewMetrics(telemetry.Readings{OpenStreams: func() int { return 3 }, StoreUp: func() bool { return false }})
	m.Decided("GET /a", "refused", "NO_GRANT", time.Millisecond)
	m.Loaded(errors.New("bad"))
	m.ProxyAnswered(errors.New("bad"))
	w := httptest.NewRecorder()
	m.Handler().ServeHTTP(w, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/metrics", nil))
	for _, want := range []string{
		`pinfold_decisions_total{code="NO_GRANT",outcome="refused",route="GET /a"} 1`, "pinfold_decision_duration_seconds_count 1",
		`pinfold_policy_loads_total{result="failure"} 1`, "pinfold_policy_loaded_timestamp_seconds 0", "pinfold_proxy_config_rejected 1",
		"pinfold_open_streams 3", "pinfold_store_up 0", "pinfold_sign_outs_total 0", "pinfold_tickets_minted_total 0",
		"pinfold_sessions_opened_total 0", "pinfold_streams_cut_total 0",
	} {
		if !strings.Contains(w.Body.String(), "\n"+want+"\n") {
			t.Errorf("there is no %s", want)
		}
	}
}
