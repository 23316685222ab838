package catalog

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"sync"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/kinds"
	"pinfold.dev/pinfold/policy"
	"pinfold.dev/pinfold/policy/bundle"
)

// partCompiler keeps one part of a namespace compiled.
type partCompiler struct {
	part  part
	stale staleKeys

	// mu guards the fields below and serializes compiles. The cache only moves forward in time, so serialized compiles do too.
	mu     sync.Mutex
	inputs map[Key]client.Object
	// compiler is nil when the next compile must be a full one.
	compiler *policy.Compiler
	// last is the most recently published result.
	last *compiled
}

// compiled is the result of compiling one part of a namespace.
type compiled struct {
	// Both maps are by Gate name. rulesPart sets gates, and revocationsPart sets revocations, whose entry "" serves every unlisted Gate.
	gates       map[string]*compiledGate
	revocations map[string]*policy.Result
	// changes holds the bundle changes for each key of gates or revocations. It is nil after a full compile.
	changes map[string][]bundle.Change
	// verdicts has an entry for each object that was checked, and a nil entry for each object that was deleted.
	verdicts map[Key]*Verdict
}

// reset forces a full read and compile. It follows a failure, after which a change may have been read but never published.
func (pc *partCompiler) reset() {
	pc.compiler = nil
	pc.stale.addAll()
}

// compile compiles the changed objects, incrementally if it can. In changed, nil stands for a deleted object.
func (pc *partCompiler) compile(namespace string, changed map[Key]client.Object) (*compiled, error) {
	outcome, err := pc.update(pc.replaceInputs(changed))
	if errors.Is(err, policy.ErrRecompile) {
		pc.compiler, outcome, err = policy.NewCompiler(pc.objects())
		maps.Copy(changed, pc.inputs)
	}
	if err != nil {
		return nil, err
	}
	for _, checked := range outcome.Checked {
		object := checked.(client.Object)
		changed[Key{kinds.NameOf(object), client.ObjectKeyFromObject(object)}] = object
	}
	maps.DeleteFunc(changed, func(key Key, _ client.Object) bool { return key.Kind == KindSecret || partOf(key.Kind) != pc.part })
	next := &compiled{verdicts: judge(namespace, changed, outcome), changes: outcome.Changes}
	for key, verdict := range next.verdicts {
		// The compiler keeps no history, so the next compile must read the token again, this time marked as retired.
		if verdict != nil && len(verdict.RetiredBy) > 0 {
			pc.stale.add(key)
		}
	}
	if pc.part == revocationsPart {
		next.revocations = outcome.Results
	} else {
		pc.completeGates(next, namespace, outcome.Results)
	}
	return next, nil
}

func (pc *partCompiler) replaceInputs(changed map[Key]client.Object) (removed, added []metav1.Object) {
	for key, object := range changed {
		if old := pc.inputs[key]; old != nil {
			removed = append(removed, old)
			delete(pc.inputs, key)
		}
		if object != nil {
			added = append(added, object)
			pc.inputs[key] = object
		}
	}
	return removed, added
}

func (pc *partCompiler) update(removed, added []metav1.Object) (*policy.Outcome, error) {
	if pc.compiler == nil || pc.part == revocationsPart && len(namedGates(slices.Concat(removed, added))) > 0 {
		return nil, policy.ErrRecompile
	}
	return pc.compiler.Update(removed, added)
}

func (pc *partCompiler) objects() *policy.Objects {
	objects := &policy.Objects{InCluster: true}
	for _, object := range pc.inputs {
		Add(objects, object)
	}
	if pc.part == revocationsPart {
		// Revocations are compiled against empty stand-in Gates: one for each Gate that a Revocation names, and a nameless one for the rest.
		for _, name := range append(namedGates(objects.Revocations), "") {
			objects.Gates = append(objects.Gates, &v1alpha1.Gate{ObjectMeta: metav1.ObjectMeta{Name: name}})
		}
	}
	return objects
}

// namedGates returns the names in the spec.gates of any of the objects, which must all be Revocations.
func namedGates[T metav1.Object](revocations []T) []string {
	named := map[string]bool{}
	for _, object := range revocations {
		for _, name := range *cmp.Or(metav1.Object(object).(*v1alpha1.Revocation).Spec.Gates, &[]v1alpha1.ObjectName{}) {
			named[string(name)] = true
		}
	}
	return slices.Collect(maps.Keys(named))
}
