package streams_test

import (
	"context"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/streams"
)

// probe is a stream whose access ends when the test says so.
type probe struct {
	streams.Stream

	denied atomic.Bool
	cuts   atomic.Int32
}

func open(t *testing.T, r *streams.Registry, subject string, recheckAfter time.Duration) *probe {
	t.Helper()
	p := &probe{}
	p.Subject = subject
	p.Cut = func(*response.Refusal) { p.cuts.Add(1) }
	p.Revoked = func() *response.Refusal { return nil }
	p.Recheck = func(context.Context) (*response.Refusal, time.Duration) {
		if p.denied.Load() {
			return response.Disabled, 0
		}
		return nil, recheckAfter
	}
	if refusal := r.Add(t.Context(), &p.Stream); refusal != nil {
		t.Fatal(refusal)
	}
	return p
}

func (p *probe) expectCuts(t *testing.T, want int32) {
	t.Helper()
	synctest.Wait()
	if got := p.cuts.Load(); got != want {
		t.Errorf("%s was cut %d times, want %d", p.Subject, got, want)
	}
}

func TestAChangeCutsOnceEachStreamThatLostAccess(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := &streams.Registry{}
		kept := open(t, r, "kept", 0)
		lost := open(t, r, "lost", 0)
		lost.denied.Store(true)
		r.Changed()
		r.Changed()
		kept.expectCuts(t, 0)
		lost.expectCuts(t, 1)
	})
}

func TestATimerRechecksUntilTheStreamIsRemoved(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := &streams.Registry{}
		expiring := open(t, r, "expiring", time.Minute)
		removed := open(t, r, "removed", time.Minute)
		time.Sleep(90 * time.Second)
		expiring.denied.Store(true)
		removed.denied.Store(true)
		r.Remove(&removed.Stream)
		expiring.expectCuts(t, 0)
		time.Sleep(30 * time.Second)
		expiring.expectCuts(t, 1)
		removed.expectCuts(t, 0)
		if r.Count() != 1 {
			t.Errorf("%d streams are open", r.Count())
		}
	})
}
