package rollout

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"pinfold.dev/pinfold/controllers/internal/certs"
)

func TestOnlyReplicasReport(t *testing.T) {
	relay := &Relay{Rollout: New(), Certs: &certs.Rotator{}}
	answer := httptest.NewRecorder()
	relay.ServeHTTP(answer, httptest.NewRequestWithContext(t.Context(), http.MethodPost, Path, strings.NewReader(`[{"pod": "pod"}]`)))
	if _, heard := relay.Rollout.Latest("pod"); heard || answer.Code != http.StatusForbidden {
		t.Errorf("got %d (heard: %t)", answer.Code, heard)
	}
}

func TestReportsExpireWithoutALeader(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		relay := &Relay{Rollout: New(), Leader: func(context.Context) (string, string, error) { return "", "", errors.New("no lease") }}
		relay.Rollout.Observe(Report{Pod: "pod", Time: time.Now()})
		ctx, cancel := context.WithTimeout(t.Context(), Lifetime+2*leaderInterval)
		defer cancel()
		if err := relay.Start(ctx); err != nil {
			t.Fatal(err)
		}
		if _, heard := relay.Rollout.Latest("pod"); heard {
			t.Error("the report still counts")
		}
	})
}
