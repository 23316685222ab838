package standalone

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"runtime/debug"
	"slices"
	"time"

	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar"
)

// pollInterval is how often the files are looked at. Polling sees what file events miss: swapped
// links, network file systems and bind mounts.
const pollInterval = 100 * time.Millisecond

// loader keeps a sidecar's policy in step with the files.
type loader struct {
	paths   []string
	state   *stateDir
	sidecar *sidecar.Sidecar
	log     *slog.Logger

	gate     manifest.Key
	history  history
	set      *manifest.Set
	previous *bundle.Data
	sources  []manifest.Source
	files    []*manifest.File
	reported map[string]bool
}

// start enforces the files as they are. It fails only if there is no Gate to enforce.
func (l *loader) start(ctx context.Context, gateName string) error {
	// Reading makes little but garbage, and nothing is served until it is done.
	defer debug.SetGCPercent(debug.SetGCPercent(400))
	var err error
	if l.history, l.previous, err = l.state.recall(); err != nil {
		return err
	}
	l.read(manifest.Scan(l.paths))
	set := l.history.apply(l.files)
	if l.gate, err = set.FindGate(gateName); err == nil && !set.Gate(l.gate).Readable() {
		err = fmt.Errorf("the Gate %q cannot be read: mend the mistakes above", l.gate.Name)
	}
	if err != nil {
		l.report(set.Problems())
		return err
	}
	l.set = set
	return l.enforce(ctx, set)
}

// watch reloads until ctx ends. It reads a change once two looks agree on it, so that it seldom
// meets a file half-written, but it does not wait for ever on files that keep changing.
func (l *loader) watch(ctx context.Context) {
	const patience = 5
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	for lastSeen, waited := l.sources, 0; ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		// A path that is gone holds no objects, which is not the same as holding unreadable ones.
		seen := slices.DeleteFunc(manifest.Scan(l.paths), func(s manifest.Source) bool { return errors.Is(s.Err, fs.ErrNotExist) })
		if l.state.keysChanged() {
			l.reload(ctx)
		}
		settled := slices.EqualFunc(seen, lastSeen, manifest.Source.Same)
		if lastSeen = seen; slices.EqualFunc(seen, l.sources, manifest.Source.Same) {
			continue
		}
		if waited++; settled || waited >= patience {
			waited = 0
			l.read(seen)
			l.reload(ctx)
		}
	}
}

// read reads the files that are new or have changed.
func (l *loader) read(sources []manifest.Source) {
	known := make(map[string]int, len(l.sources))
	for i, source := range l.sources {
		known[source.Path] = i
	}
	files := make([]*manifest.File, len(sources))
	for i, source := range sources {
		if j, ok := known[source.Path]; ok && source.Same(l.sources[j]) {
			files[i] = l.files[j]
		} else {
			files[i] = manifest.Read(source)
		}
	}
	l.sources, l.files = sources, files
}

func (l *loader) reload(ctx context.Context) {
	set := l.history.apply(l.files)
	for _, change := range set.Changes(l.set, l.gate.Namespace) {
		l.sidecar.Record(change)
	}
	l.set = set
	err := errors.New("the Gate is no longer in the files")
	if set.Gate(l.gate) != nil {
		err = l.enforce(ctx, set)
	}
	if err != nil && ctx.Err() == nil {
		// The last policy would keep alive whatever this change took away.
		l.sidecar.Withdraw()
		l.report(set.Problems())
		l.log.Error("refusing every request", "gate", l.gate.Name, "error", err)
	}
}

func (l *loader) enforce(ctx context.Context, set *manifest.Set) error {
	result, problems, err := set.Compile(l.gate)
	if l.report(problems); err != nil {
		return err
	}
	data := &result.Bundle.Data
	for _, id := range data.Gate.GeneratedKeys() {
		if result.Secrets[id], err = l.state.key(id); err != nil {
			l.log.Error("what needs this key is refused", "error", err)
		}
	}
	data.RememberRemoved(l.previous, time.Now())
	if err := l.sidecar.Apply(ctx, result.Bundle, result.Secrets); err != nil {
		return err
	}
	l.previous = data
	l.log.Info("policy in force", "gate", l.gate.Name, "revision", result.Bundle.Revision, "problems", len(problems))
	if err := l.state.remember(l.history, data); err != nil {
		l.log.Error("cannot save the last good policy, so a restart would not know it", "error", err)
	}
	return nil
}

// report logs each problem once, for as long as it lasts.
func (l *loader) report(problems []manifest.Problem) {
	current := make(map[string]bool, len(problems))
	for _, problem := range problems {
		text := problem.String()
		if current[text] = true; !l.reported[text] {
			l.log.Warn(text)
		}
	}
	l.reported = current
}
