package catalog

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/operatorapi"
	"pinfold.dev/pinfold/policy"
	"pinfold.dev/pinfold/policy/bundle"
)

// part is a share of a namespace's objects that compiles by itself. Revocations have their own, so
// that a sign-out never waits for a compile of the grants.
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

// bearsOn reports whether an object goes into the compile of a part. A Revocation that pauses tokens changes those too.
func (p part) bearsOn(kind string, object client.Object) bool {
	revocation, isRevocation := object.(*v1alpha1.Revocation)
	return partOf(kind) == p || isRevocation && revocation.Spec.PauseAPITokens
}

type namespace struct {
	name     string
	snapshot atomic.Pointer[Snapshot]
	// compiling orders each part's compiles. The cache only moves forward, so then they do too.
	compiling  [partCount]sync.Mutex
	publishing sync.Mutex
	parts      [partCount]atomic.Pointer[compiled]
	syncer     syncer
	// listings holds, by kind, the last *listing that the cache caught up with.
	listings sync.Map
}

// compiled is one part, compiled.
type compiled struct {
	fingerprint uint64
	verdicts    map[Key]Verdict
	// gates is set for the rules, and revocations for the Revocations. Its entry "" is for every Gate that has none.
	gates       map[string]*compiledGate
	revocations map[string]*policy.Result
}

type compiledGate struct {
	gate           *v1alpha1.Gate
	bundle         *bundle.Bundle
	secrets        bundle.Secrets
	secretsVersion string
}

// refresh compiles a part from the cache and publishes it, unless nothing in it has changed.
func (c *Catalog) refresh(ctx context.Context, ns *namespace, p part) error {
	ns.compiling[p].Lock()
	defer ns.compiling[p].Unlock()
	previous := ns.parts[p].Load()
	next, err := c.compile(ctx, ns, p, previous)
	if err == nil && p == rulesPart {
		// No Gate is ever published without the Revocations that were known when its rules were read.
		err = c.refresh(ctx, ns, revocationsPart)
	}
	if err == nil && next != previous {
		c.notify(c.publish(ns, p, next))
	}
	return err
}

// compile returns previous itself if nothing in the part has changed.
func (c *Catalog) compile(ctx context.Context, ns *namespace, p part, previous *compiled) (*compiled, error) {
	in, err := c.read(ctx, ns, p)
	if err != nil || previous != nil && previous.fingerprint == in.fingerprint {
		return previous, err
	}
	if previous != nil {
		keepRetired(in, previous)
	}
	if p == revocationsPart {
		in.objects.Gates = emptyGates(in.objects.Revocations)
	}
	results, diagnostics, err := policy.CompileAll(&in.objects)
	if err != nil {
		return previous, err
	}
	for _, diagnostic := range diagnostics {
		key := Key{diagnostic.Kind, types.NamespacedName{Namespace: ns.name, Name: diagnostic.Name}}
		verdict := in.verdicts[key]
		verdict.Diagnostics = append(verdict.Diagnostics, diagnostic)
		in.verdicts[key] = verdict
	}
	for _, gate := range slices.Sorted(maps.Keys(results)) {
		for _, name := range results[gate].Retired {
			key := Key{v1alpha1.KindAPIToken, types.NamespacedName{Namespace: ns.name, Name: name}}
			verdict := in.verdicts[key]
			verdict.RetiredBy = append(verdict.RetiredBy, v1alpha1.ObjectName(gate))
			in.verdicts[key] = verdict
		}
	}
	next := &compiled{fingerprint: in.fingerprint, verdicts: in.verdicts}
	if p == revocationsPart {
		next.revocations = results
	} else {
		next.gates = completeGates(in, results, previous)
	}
	return next, nil
}

// emptyGates returns the Gates as whose bundles Revocations compile: one with no name, and each that they name.
func emptyGates(revocations []*v1alpha1.Revocation) []*v1alpha1.Gate {
	gates := []*v1alpha1.Gate{{}}
	named := map[v1alpha1.ObjectName]bool{}
	for _, revocation := range revocations {
		for _, name := range *cmp.Or(revocation.Spec.Gates, &[]v1alpha1.ObjectName{}) {
			if !named[name] {
				gates = append(gates, &v1alpha1.Gate{ObjectMeta: metav1.ObjectMeta{Name: string(name)}})
			}
			named[name] = true
		}
	}
	return gates
}

// keepRetired gives each token the retirements that the last compile found, which its status may not show yet.
func keepRetired(in *inputs, previous *compiled) {
	for i, token := range in.objects.APITokens {
		last := previous.verdicts[Key{v1alpha1.KindAPIToken, client.ObjectKeyFromObject(token)}]
		if last.UID == token.UID && len(last.RetiredBy) > 0 {
			in.objects.APITokens[i] = token.WithRetirements(last.RetiredBy...)
		}
	}
}

// completeGates adds what the compiler cannot know: removed grants, generated keys and the secrets' version.
func completeGates(in *inputs, results map[string]*policy.Result, previous *compiled) map[string]*compiledGate {
	gates := map[string]*compiledGate{}
	for _, gate := range in.objects.Gates {
		result := results[gate.Name]
		if previous != nil && previous.gates[gate.Name] != nil {
			result.Bundle.Data.RememberRemoved(&previous.gates[gate.Name].bundle.Data, time.Now())
		}
		keys := operatorapi.KeySecretName(gate.Name)
		for _, id := range result.Bundle.Data.Gate.GeneratedKeys() {
			if key, made := in.objects.Secrets[keys][string(id)]; made {
				result.Secrets[id] = key
			}
		}
		// The version is of the Secret objects, not of their content, which a digest could give away.
		var versions []string
		for _, id := range slices.Sorted(maps.Keys(result.Secrets)) {
			name, _, named := strings.Cut(string(id), "/")
			if !named {
				name = keys
			}
			version := in.secretVersions[name]
			if user, isPassword := id.PasswordUser(); isPassword {
				version = result.Bundle.Data.Accounts[user].Stamp
			}
			versions = append(versions, string(id), version)
		}
		gates[gate.Name] = &compiledGate{gate: gate, bundle: result.Bundle, secrets: result.Secrets, secretsVersion: digest(versions...)}
	}
	return gates
}

func digest(parts ...string) string {
	sum := sha256.Sum256([]byte(strings.Join(parts, "\n")))
	return hex.EncodeToString(sum[:12])
}

// publish makes a Snapshot with a newly compiled part, and returns the objects to tell subscribers of.
func (c *Catalog) publish(ns *namespace, p part, next *compiled) []Key {
	ns.publishing.Lock()
	defer ns.publishing.Unlock()
	previous := ns.snapshot.Load()
	snapshot := &Snapshot{Sequence: previous.Sequence + 1, Gates: map[string]*Version{}, Superseded: make(chan struct{}), verdicts: previous.verdicts}

	var changed []Key
	for key, verdict := range next.verdicts {
		old := previous.verdicts[p][key]
		verdict.Sequence = old.Sequence
		if !verdict.saysTheSame(old) {
			verdict.Sequence = snapshot.Sequence
			changed = append(changed, key)
		}
		next.verdicts[key] = verdict
	}
	snapshot.verdicts[p] = next.verdicts
	ns.parts[p].Store(next)

	if rules := ns.parts[rulesPart].Load(); rules != nil {
		etag := fmt.Sprintf(`"%s-%d"`, c.replica, snapshot.Sequence)
		for name, gate := range rules.gates {
			revocations := ns.parts[revocationsPart].Load().revocations
			snapshot.Gates[name] = newVersion(gate, cmp.Or(revocations[name], revocations[""]).Bundle, etag, previous.Gates[name])
			changed = append(changed, Key{v1alpha1.KindGate, types.NamespacedName{Namespace: ns.name, Name: name}})
		}
	}
	ns.snapshot.Store(snapshot)
	close(previous.Superseded)
	return changed
}
