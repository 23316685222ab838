package catalog

import (
	"context"
	"maps"
	"slices"
	"sync"

	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/policy"
)

// Verdict is the compiler's result for one generation of an object.
type Verdict struct {
	UID         types.UID
	Generation  int64
	Diagnostics []policy.Diagnostic
	// RetiredBy names the Gates that have retired the object, if it is an APIToken.
	RetiredBy []v1alpha1.ObjectName
	// Sequence is the Sequence of the first Snapshot that had this verdict.
	Sequence uint64
}

func (v Verdict) saysTheSame(other Verdict) bool {
	return v.UID == other.UID && v.Generation == other.Generation &&
		slices.Equal(v.Diagnostics, other.Diagnostics) && slices.Equal(v.RetiredBy, other.RetiredBy)
}

// verdicts holds the latest Verdict on each object of a namespace. All Snapshots of the namespace share it.
type verdicts struct {
	mu     sync.RWMutex
	latest map[Key]Verdict
}

func (v *verdicts) get(key Key) Verdict {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.latest[key]
}

// record stores the verdicts of a new Snapshot, where nil means a deleted object. It returns the keys whose verdict has changed.
func (v *verdicts) record(given map[Key]*Verdict, sequence uint64) (changed []Key) {
	v.mu.Lock()
	defer v.mu.Unlock()
	for key, verdict := range given {
		switch {
		case verdict == nil:
			delete(v.latest, key)
		case !verdict.saysTheSame(v.latest[key]):
			verdict.Sequence = sequence
			v.latest[key] = *verdict
			changed = append(changed, key)
		}
	}
	return changed
}

// logNewWarnings logs each warning in given that the object's latest Verdict lacks, so that a lasting warning is logged once.
func (v *verdicts) logNewWarnings(ctx context.Context, given map[Key]*Verdict) {
	for key, verdict := range given {
		if verdict == nil {
			continue
		}
		for _, d := range verdict.Diagnostics {
			if d.Class == policy.Warning && !slices.Contains(v.get(key).Diagnostics, d) {
				log.FromContext(ctx).Info("warning: "+d.String(), "namespace", key.Namespace)
			}
		}
	}
}

// Verdict returns the verdict on this generation of an object. It returns false if there is none yet, or if a later Snapshot replaced it.
func (s *Snapshot) Verdict(kind string, object client.Object) (Verdict, bool) {
	verdict := s.verdicts.get(Key{kind, client.ObjectKeyFromObject(object)})
	current := verdict.Sequence != 0 && verdict.Sequence <= s.Sequence
	return verdict, current && verdict.UID == object.GetUID() && verdict.Generation == object.GetGeneration()
}

// judge returns the verdicts on the objects that a compile has checked.
func judge(namespace string, checked map[Key]client.Object, outcome *policy.Outcome) map[Key]*Verdict {
	given := make(map[Key]*Verdict, len(checked))
	for key, object := range checked {
		given[key] = nil
		if object != nil {
			given[key] = &Verdict{UID: object.GetUID(), Generation: object.GetGeneration()}
		}
	}
	on := func(kind, name string) *Verdict {
		return given[Key{kind, types.NamespacedName{Namespace: namespace, Name: name}}]
	}
	for _, diagnostic := range outcome.Diagnostics {
		if verdict := on(diagnostic.Kind, diagnostic.Name); verdict != nil {
			verdict.Diagnostics = append(verdict.Diagnostics, diagnostic)
		}
	}
	for _, gate := range slices.Sorted(maps.Keys(outcome.Results)) {
		for _, name := range outcome.Results[gate].Retired {
			if verdict := on(v1alpha1.KindAPIToken, name); verdict != nil {
				verdict.RetiredBy = append(verdict.RetiredBy, v1alpha1.ObjectName(gate))
			}
		}
	}
	return given
}
