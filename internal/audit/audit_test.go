package audit

import (
	"bytes"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestEntryIsOneVersionedLine(t *testing.T) {
	var out bytes.Buffer
	log := New(&out)
	log.Decision(&Entry{Time: time.Unix(0, 0).In(time.FixedZone("", 3600)), Event: EventDecision, Path: "/a\n\xff", RequestID: strings.Repeat("x", 5000)})
	log.Close()
	want := `{"v":1,"time":"1970-01-01T00:00:00Z","event":"decision","path":"/a\n` + "\uFFFD" + `","request_id":"` + strings.Repeat("x", maxTextBytes) + "…\"}\n"
	if out.String() != want {
		t.Errorf("got %s", &out)
	}
}

// stalled takes nothing until resume is closed.
type stalled struct {
	resume chan struct{}
	taken  bytes.Buffer
}

func (s *stalled) Write(p []byte) (int, error) {
	<-s.resume
	return s.taken.Write(p)
}

// In a bubble, a call that blocked would be reported as a deadlock.
func TestStalledReaderCostsDecisionsButNoEvent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out := &stalled{resume: make(chan struct{})}
		log := New(out)
		log.Decision(&Entry{})
		synctest.Wait()
		for range queueLength + 5 {
			log.Decision(&Entry{})
		}
		log.Event(&Entry{Event: EventSignOut})
		log.Close()
		close(out.resume)
		synctest.Wait()
		written := out.taken.String()
		if lines := strings.Count(written, "\n"); log.Dropped() != 5 || lines != queueLength+2 || !strings.Contains(written, EventSignOut) {
			t.Errorf("%d lines were dropped and %d written; want 5, and the rest with the event", log.Dropped(), lines)
		}
	})
}

type broken struct{}

func (broken) Write([]byte) (int, error) { return 0, io.ErrClosedPipe }

func TestFailedWritesAreCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		log := New(broken{})
		for range 3 {
			log.Decision(&Entry{})
		}
		log.Close()
		if log.Dropped() != 3 {
			t.Errorf("got %d, want 3", log.Dropped())
		}
	})
}
