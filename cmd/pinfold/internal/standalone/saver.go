package standalone

import (
	"context"
	"maps"
	"sync"
	"time"

	"pinfold.dev/pinfold/internal/sleep"
)

// saver decides when the last good policy is saved. Each save writes the whole policy, so a change waits for the save only if a crash must
// not forget the change.
type saver struct {
	// unsaved and urgent are guarded by the loader's lock.
	unsaved, urgent bool
	// writing is locked before the loader's lock is released, so that saves keep their order.
	writing sync.Mutex
}

// noteUnsaved marks an enforced change as unsaved, and saves at once if the change is urgent. The caller holds mu.
func (l *loader) noteUnsaved() {
	l.saver.unsaved = true
	if l.saver.urgent || l.compiled.retiredMore {
		l.prepareSave()()
	}
}

// keepSaving saves unsaved changes until ctx ends. It pauses so that saving takes at most a twentieth of the time.
func (l *loader) keepSaving(ctx context.Context) {
	for pause := pollInterval; sleep.For(ctx, pause); {
		began := time.Now()
		l.save()
		pause = max(pollInterval, 20*time.Since(began))
	}
}

func (l *loader) save() {
	l.mu.Lock()
	write := l.prepareSave()
	l.mu.Unlock()
	write()
}

// prepareSave collects what is to be saved. The caller holds mu, and must call write, but may release mu first.
func (l *loader) prepareSave() (write func()) {
	if !l.saver.unsaved {
		return func() {}
	}
	l.saver.unsaved = false
	l.saver.urgent = false
	l.compiled.retiredMore = false
	documents := l.history.sorted()
	data := l.previous
	retired := maps.Clone(l.compiled.retired)
	l.saver.writing.Lock()
	return func() {
		defer l.saver.writing.Unlock()
		if err := l.state.remember(documents, data, retired); err != nil {
			l.log.Error("cannot save the last good policy, so a restart would not know it", "error", err)
		}
	}
}
