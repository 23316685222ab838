package standalone

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"path/filepath"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	"pinfold.dev/pinfold/cmd/pinfold/internal/load"
	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/policy"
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

	// mu guards the rest, and keeps writes apart.
	mu       sync.Mutex
	gate     manifest.Key
	history  history
	set      *manifest.Set
	previous *bundle.Data
	retired  retirements
	// files are the user's, and made those in the state directory.
	files, made policyFiles
	// nextLook is when to look at made for changes by other programs.
	nextLook time.Time
	reported map[string]bool
}

// start enforces the files as they are. It fails only if there is no Gate to enforce.
func (l *loader) start(ctx context.Context, gateName string) error {
	// Reading makes little but garbage, and nothing is served until it is done.
	defer debug.SetGCPercent(debug.SetGCPercent(400))
	var err error
	l.history, l.previous, l.retired, err = l.state.recall()
	if err != nil {
		return err
	}
	l.files = l.files.update(l.withoutMade(manifest.Scan(l.paths)), l.log)
	l.lookAtMade()
	set := l.read()
	l.gate, err = set.FindGate(gateName)
	if err == nil && !set.Gate(l.gate).Readable() {
		err = fmt.Errorf("the Gate %q cannot be read: fix the mistakes above", l.gate.Name)
	}
	if err != nil {
		l.report(set.Problems())
		return err
	}
	l.set = l.settle(ctx, set)
	return l.enforce(ctx, l.set)
}

func (l *loader) read() *manifest.Set {
	return l.history.apply(slices.Concat(l.files.inForce(), l.made.inForce()))
}

// lookAtMade reports whether another program has changed the objects that people made. There may be very
// many, so it takes no more than a fiftieth of the time.
func (l *loader) lookAtMade() (changed bool) {
	began := time.Now()
	if began.Before(l.nextLook) {
		return false
	}
	seen := slices.DeleteFunc(manifest.Scan([]string{l.state.objects()}), isGone)
	l.nextLook = began.Add(50 * time.Since(began))
	if l.made.match(seen) {
		return false
	}
	l.made = l.made.update(seen, l.log)
	return true
}

// withoutMade matters where the state directory is below the policy's.
func (l *loader) withoutMade(sources []manifest.Source) []manifest.Source {
	made := manifest.Absolute(l.state.objects())
	return slices.DeleteFunc(sources, func(s manifest.Source) bool { return filepath.Dir(manifest.Absolute(s.Path)) == made })
}

// watch reloads until ctx ends. It takes a change once the looks before and after reading agree on it, so
// that files which change together are taken together, but it does not wait for ever on ones that keep changing.
func (l *loader) watch(ctx context.Context) {
	const patience = 5
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	var lastSeen []manifest.Source
	for waited := 0; ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		l.mu.Lock()
		if changed := l.lookAtMade(); l.state.keysChanged() || changed || l.set.ExternalsChanged() {
			l.reload(ctx)
		}
		l.mu.Unlock()
		seen := l.scan()
		settled := same(seen, lastSeen)
		lastSeen = seen
		if l.files.match(seen) {
			waited = 0
			continue
		}
		waited++
		if !settled && waited < patience {
			continue
		}
		read := l.files.update(seen, l.log)
		if waited < patience && !same(seen, l.scan()) {
			continue
		}
		changed := !slices.Equal(read.inForce(), l.files.inForce())
		waited = 0
		l.mu.Lock()
		l.files = read
		if changed {
			l.reload(ctx)
		}
		l.mu.Unlock()
	}
}

// scan leaves out a path that is gone. That holds no objects, which is not the same as holding unreadable ones.
func (l *loader) scan() []manifest.Source {
	return l.withoutMade(slices.DeleteFunc(manifest.Scan(l.paths), isGone))
}

func isGone(s manifest.Source) bool { return errors.Is(s.Err, fs.ErrNotExist) }

func same(a, b []manifest.Source) bool {
	return slices.EqualFunc(a, b, manifest.Source.Same)
}

func (l *loader) reload(ctx context.Context) {
	set := l.settle(ctx, l.read())
	for _, change := range set.Changes(l.set, l.gate.Namespace) {
		l.sidecar.Record(change)
	}
	l.set = set
	err := errNoGate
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
	objects := load.Objects(set, l.gate.Namespace)
	l.retired.apply(objects)
	result, err := policy.Compile(objects, l.gate.Name)
	if err != nil {
		return err
	}
	problems := load.Problems(set, l.gate.Namespace, result.Diagnostics)
	l.report(problems)
	l.retired.note(objects, l.gate.Name, result.Retired)
	data := &result.Bundle.Data
	for _, id := range data.Gate.GeneratedKeys() {
		result.Secrets[id], err = l.state.key(id)
		if err != nil {
			l.log.Error("what needs this key is refused", "error", err)
		}
	}
	data.RememberRemoved(l.previous, time.Now())
	if err := l.sidecar.Apply(ctx, result.Bundle, result.Secrets); err != nil {
		return err
	}
	l.previous = data
	l.log.Info("policy in force", "gate", l.gate.Name, "revision", result.Bundle.Revision, "problems", len(problems))
	if err := l.state.remember(l.history, data, l.retired); err != nil {
		l.log.Error("cannot save the last good policy, so a restart would not know it", "error", err)
	}
	return nil
}

// report logs each problem once, for as long as it lasts.
func (l *loader) report(problems []manifest.Problem) {
	current := make(map[string]bool, len(problems))
	for _, problem := range problems {
		text := problem.String()
		current[text] = true
		if !l.reported[text] {
			l.log.Warn(text)
		}
	}
	l.reported = current
}
