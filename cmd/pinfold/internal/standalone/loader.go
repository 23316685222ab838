package standalone

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"path/filepath"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/internal/sleep"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar"
)

// pollInterval is how often the files are checked for changes. Polling sees what file events miss: swapped links, network file systems and
// bind mounts.
const pollInterval = 100 * time.Millisecond

// loader keeps a sidecar's policy in step with the files.
type loader struct {
	paths   []string
	state   *stateDir
	sidecar *sidecar.Sidecar
	log     *slog.Logger

	// mu guards the fields below, and lets only one write of objects run at a time.
	mu       sync.Mutex
	gate     manifest.Key
	history  history
	compiled compilation
	previous *bundle.Data
	// set holds the objects of inForce.
	set     *manifest.Set
	inForce []*manifest.File
	saver   saver
	// files are the user's policy files. made are the files of the objects that people made, in the state directory.
	files, made policyFiles
	// events reports changes to the files of made. nextScan is when to scan for changes that events has missed.
	events   folderEvents
	nextScan time.Time
	reported map[string]bool
	// departing is set while the sweep has work left, such as revoking the tokens and Shares of a removed issuer.
	departing bool
}

// start enforces the files as they are. It fails only if there is no Gate to enforce.
func (l *loader) start(ctx context.Context, gateName string) error {
	// The first read allocates mostly garbage, and nothing is served until it is done, so the collector runs less often for now.
	defer debug.SetGCPercent(debug.SetGCPercent(200))
	var err error
	l.history, l.previous, l.compiled.retired, err = l.state.recall()
	if err != nil {
		return err
	}
	l.files = l.files.update(l.withoutMade(manifest.Scan(l.paths)), l.log)
	l.scanMade()
	l.inForce = slices.Concat(l.files.inForce(), l.made.inForce())
	l.set = l.history.apply(l.inForce)
	l.gate, err = l.set.FindGate(gateName)
	if err == nil && !l.set.Gate(l.gate).Readable() {
		err = fmt.Errorf("the Gate %q cannot be read: fix the mistakes above", l.gate.Name)
	}
	if err != nil {
		l.report(l.set.Problems())
		return err
	}
	if err := l.resumeDeparting(ctx); isDiskFailure(err) {
		return fmt.Errorf("%s: %w", departingFailed, err)
	} else if err != nil {
		l.log.Error(departingFailed, "error", err)
	}
	l.settle(ctx)
	if err := l.compiled.compileAll(l.set, l.gate); err != nil {
		return err
	}
	noteFormerPasswords(l.previous, &l.compiled.result.Bundle.Data, time.Now())
	return l.enforceAnew(ctx)
}

// read brings the Set up to date with the files. If the changed files have no problems, it handles only the changed objects.
func (l *loader) read() {
	before := l.inForce
	l.inForce = slices.Concat(l.files.inForce(), l.made.inForce())
	removed, added, isPlain := changedDocuments(before, l.inForce)
	var edits []manifest.Edit
	done := false
	if isPlain && l.history.admits(added) {
		edits, done = l.set.Replace(l.gate.Namespace, removed, added)
	}
	if !done {
		l.readAll()
		return
	}
	l.saver.urgent = l.saver.urgent || slices.ContainsFunc(added, l.history.mustOutliveACrash)
	l.history.replace(removed, added)
	l.compiled.update(l.set, l.gate, edits)
	l.record(edits)
}

func (l *loader) readAll() {
	earlier := l.set
	l.set = l.history.apply(l.inForce)
	l.compiled.compiler = nil
	l.record(l.set.Since(earlier, l.gate.Namespace))
}

func (l *loader) record(edits []manifest.Edit) {
	for _, edit := range edits {
		if entry := edit.AuditEntry(l.gate.Namespace); entry != nil {
			l.sidecar.Record(entry)
		}
	}
}

// withoutMade drops the files of the objects that people made. A scan finds them if the state directory is inside a policy folder.
func (l *loader) withoutMade(sources []manifest.Source) []manifest.Source {
	made := manifest.Absolute(l.state.objects())
	return slices.DeleteFunc(sources, func(s manifest.Source) bool { return filepath.Dir(manifest.Absolute(s.Path)) == made })
}

// watch reloads changed files until ctx ends. It takes a change only when the scans before and after the read agree, so that files which
// change together take effect together. If the files keep changing, it takes them after patience polls.
func (l *loader) watch(ctx context.Context) {
	const patience = 5
	tick := time.Tick(pollInterval)
	var lastSeen []manifest.Source
	for waited := 0; sleep.Until(ctx, tick); {
		l.mu.Lock()
		changed := l.lookAtMade()
		if l.set.ExternalsChanged() {
			l.readAll()
			changed = true
		}
		if l.state.keysChanged() || changed {
			l.reload(ctx)
		}
		l.mu.Unlock()
		seen := l.scan()
		settled := slices.EqualFunc(seen, lastSeen, manifest.Source.Same)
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
		if waited < patience && !slices.EqualFunc(seen, l.scan(), manifest.Source.Same) {
			continue
		}
		changed = !slices.Equal(read.inForce(), l.files.inForce())
		waited = 0
		l.mu.Lock()
		if changed && !l.keepsGate(read.inForce()) {
			l.finishDeparting(ctx)
		}
		l.files = read
		if changed {
			l.reload(ctx)
		}
		l.mu.Unlock()
	}
}

// scan lists the user's policy files. It leaves out a missing path, which holds no objects and must not count as unreadable.
func (l *loader) scan() []manifest.Source {
	return l.withoutMade(slices.DeleteFunc(manifest.Scan(l.paths), isGone))
}

func isGone(s manifest.Source) bool { return errors.Is(s.Err, fs.ErrNotExist) }

func (l *loader) reload(ctx context.Context) {
	l.read()
	l.settle(ctx)
	gateMayDiffer := l.compiled.compiler == nil
	err := errNoGate
	if l.set.Gate(l.gate) != nil {
		err = l.enforce(ctx)
	}
	// Revoking the tokens and Shares of a removed issuer may take long, so the issuer's removal is enforced first.
	if err == nil && gateMayDiffer && l.revokeDeparted(ctx) {
		err = l.enforce(ctx)
	}
	if err != nil && ctx.Err() == nil {
		// Keeping the last policy in force would keep alive whatever access this change took away.
		l.sidecar.Withdraw()
		l.report(l.set.Problems())
		l.log.Error("refusing every request", "gate", l.gate.Name, "error", err)
	}
}

func (l *loader) enforce(ctx context.Context) error {
	if l.compiled.compiler != nil {
		return l.apply(ctx)
	}
	if err := l.compiled.compileAll(l.set, l.gate); err != nil {
		return err
	}
	return l.enforceAnew(ctx)
}

// enforceAnew enforces the result of a full compile, in which the Gate itself may have changed.
func (l *loader) enforceAnew(ctx context.Context) error {
	l.saver.urgent = true
	l.beginDeparting()
	// A full compile leaves more garbage than the policy itself takes up.
	defer func() { go debug.FreeOSMemory() }()
	return l.apply(ctx)
}

// apply gives the sidecar the compiled policy and its secrets.
func (l *loader) apply(ctx context.Context) error {
	problems := manifest.Sort(append(l.compiled.problems(), l.set.Problems()...))
	l.report(problems)
	next := *l.compiled.result.Bundle
	next.Data.RememberRemoved(l.previous, time.Now())
	secrets := maps.Clone(l.compiled.result.Secrets)
	for _, id := range next.Data.Gate.GeneratedKeys() {
		var err error
		secrets[id], err = l.state.key(id)
		if err != nil {
			l.log.Error("what needs this key is refused", "error", err)
		}
	}
	if err := l.sidecar.Apply(ctx, &next, secrets); err != nil {
		return err
	}
	l.previous = &next.Data
	l.log.Info("policy in force", "gate", l.gate.Name, "revision", next.Revision, "problems", len(problems))
	l.noteUnsaved()
	return nil
}

// report logs each problem that the previous call did not have, so that a lasting problem is logged once.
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
