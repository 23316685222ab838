package standalone

import (
	"context"
	"maps"
	"sync"
	"time"
)

// saver says when the last good policy is written. That costs as much as the whole policy, so a change waits
// for it only if a crash must not forget the change.
type saver struct {
	// unsaved and urgent are guarded by the loader's lock.
	unsaved, urgent bool
	// writing is taken before that lock is released, so that writes keep their order.
	writing sync.Mutex
}

// noteUnsaved follows each change that is enforced. The caller holds mu.
func (l *loader) noteUnsaved() {
	l.saver.unsaved = true
	if l.saver.urgent || l.compiled.retiredMore {
		l.prepareSave()()
	}
}

// keepSaving lasts until ctx ends, and takes no more than a twentieth of the time.
func (l *loader) keepSaving(ctx context.Context) {
	for pause := pollInterval; wait(ctx, time.After(pause)); {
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

// prepareSave returns a function that must be called, and that no longer needs mu, which the caller holds.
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
