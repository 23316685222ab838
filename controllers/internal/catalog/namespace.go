package catalog

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"sync/atomic"

	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/policy/bundle"
)

// part is a subset of a namespace's objects that is compiled separately. Revocations are a part of their own, so that a sign-out never
// waits for a compile of the grants.
type part int

const (
	revocationsPart part = iota
	rulesPart
	partCount
)

func partOf(kind string) part {
	if kind == v1alpha1.KindRevocation {
		return revocationsPart
	}
	return rulesPart
}

// bearsOn reports whether an object is an input to a part. A Revocation that pauses tokens is an input to both parts.
func (p part) bearsOn(kind string, object client.Object) bool {
	revocation, isRevocation := object.(*v1alpha1.Revocation)
	return partOf(kind) == p || isRevocation && revocation.Spec.PauseAPITokens
}

type namespace struct {
	name     string
	snapshot atomic.Pointer[Snapshot]
	verdicts verdicts
	parts    [partCount]partCompiler
	syncer   syncer
	// listings holds, by kind, the last *listing that the cache caught up with.
	listings sync.Map

	publishing sync.Mutex
	published  [partCount]*compiled
}

func newNamespace(name string) *namespace {
	ns := &namespace{name: name, verdicts: verdicts{latest: map[Key]Verdict{}}, syncer: syncer{running: make(chan struct{}, 1)}}
	ns.snapshot.Store(&Snapshot{Superseded: make(chan struct{}), verdicts: &ns.verdicts})
	for p := range partCount {
		ns.parts[p].part = p
		ns.parts[p].inputs = map[Key]client.Object{}
		ns.parts[p].stale.addAll()
	}
	return ns
}

// refresh compiles the changes to a part, and publishes the result.
func (c *Catalog) refresh(ctx context.Context, ns *namespace, p part) error {
	pc := &ns.parts[p]
	pc.mu.Lock()
	defer pc.mu.Unlock()
	finished := false
	// This also runs after a panic, which the controller survives and retries.
	defer func() {
		if !finished {
			pc.reset()
		}
	}()
	changed, err := c.readChanges(ctx, ns, p)
	if err != nil {
		return err
	}
	var next *compiled
	if len(changed) > 0 || pc.compiler == nil {
		next, err = pc.compile(ns.name, changed)
	}
	if err == nil && p == rulesPart {
		// Refresh the Revocations first, so that no Gate is published with Revocations that are older than its rules.
		err = c.refresh(ctx, ns, revocationsPart)
	}
	if err == nil && next != nil {
		pc.last = next
		ns.verdicts.logNewWarnings(ctx, next.verdicts)
		c.notify(c.publish(ns, p, next))
	}
	finished = err == nil
	return err
}

// publish makes a new Snapshot from a newly compiled part, and returns the keys of the objects to notify subscribers about.
func (c *Catalog) publish(ns *namespace, p part, next *compiled) []Key {
	ns.publishing.Lock()
	defer ns.publishing.Unlock()
	previous := ns.snapshot.Load()
	snapshot := &Snapshot{Sequence: previous.Sequence + 1, Gates: map[string]*Version{}, Superseded: make(chan struct{}), verdicts: &ns.verdicts}
	changed := ns.verdicts.record(next.verdicts, snapshot.Sequence)
	next.verdicts = nil
	ns.published[p] = next

	if rules := ns.published[rulesPart]; rules != nil {
		etag := fmt.Sprintf(`"%s-%d"`, c.replica, snapshot.Sequence)
		revocations := ns.published[revocationsPart].revocations
		for name, gate := range rules.gates {
			source := name
			if p == revocationsPart && revocations[name] == nil {
				source = ""
			}
			var changes *[]bundle.Change
			if next.changes != nil {
				changes = new(next.changes[source])
			}
			snapshot.Gates[name] = newVersion(gate, cmp.Or(revocations[name], revocations[""]).Bundle, etag, previous.Gates[name], changes)
			changed = append(changed, Key{v1alpha1.KindGate, types.NamespacedName{Namespace: ns.name, Name: name}})
		}
	}
	ns.snapshot.Store(snapshot)
	close(previous.Superseded)
	return changed
}
