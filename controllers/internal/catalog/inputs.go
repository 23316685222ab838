package catalog

import (
	"context"
	"maps"
	"slices"
	"sync"

	"sigs.k8s.io/controller-runtime/pkg/client"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/kubemeta"
)

// staleKeys names the objects that may have changed in the cache since they were compiled. It is safe for concurrent use.
type staleKeys struct {
	mu   sync.Mutex
	keys map[Key]bool
	all  bool
}

func (s *staleKeys) add(key Key) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.keys == nil {
		s.keys = map[Key]bool{}
	}
	s.keys[key] = true
}

func (s *staleKeys) addAll() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.all = true
}

func (s *staleKeys) take() (keys map[Key]bool, all bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	keys = s.keys
	all = s.all
	s.keys = nil
	s.all = false
	return keys, all
}

// compilesTheSame reports whether two versions of an object are the same to the compiler. Either may be nil.
func compilesTheSame(a, b client.Object) bool {
	if a == nil || b == nil {
		return a == b
	}
	if a.GetGeneration() == 0 {
		// Secrets have no generation.
		return a.GetUID() == b.GetUID() && a.GetResourceVersion() == b.GetResourceVersion()
	}
	return a.GetUID() == b.GetUID() && a.GetGeneration() == b.GetGeneration() && kubemeta.IsGone(a) == kubemeta.IsGone(b) &&
		a.GetLabels()[v1alpha1.LabelMadeBy] == b.GetLabels()[v1alpha1.LabelMadeBy] && slices.Equal(retiredBy(a), retiredBy(b))
}

func retiredBy(object client.Object) []v1alpha1.ObjectName {
	if token, isToken := object.(*v1alpha1.APIToken); isToken {
		return token.Status.RetiredBy
	}
	return nil
}

// reader finds the differences between the cache and the objects that a part was last compiled from.
type reader struct {
	cache client.Reader
	ns    *namespace
	part  part
	// changed holds each object that differs, and nil for each object that was deleted.
	changed map[Key]client.Object
}

func (c *Catalog) readChanges(ctx context.Context, ns *namespace, p part) (map[Key]client.Object, error) {
	r := &reader{cache: c.cache, ns: ns, part: p, changed: map[Key]client.Object{}}
	keys, all := ns.parts[p].stale.take()
	if !all {
		return r.changed, r.readKeys(ctx, keys)
	}
	for _, kind := range Kinds {
		if p == rulesPart || kind.Name == v1alpha1.KindRevocation {
			if err := r.readKind(ctx, kind); err != nil {
				return nil, err
			}
		}
	}
	return r.changed, nil
}

func (r *reader) compiled() map[Key]client.Object { return r.ns.parts[r.part].inputs }

func (r *reader) readKeys(ctx context.Context, keys map[Key]bool) error {
	mayLift := false
	for key := range keys {
		object := KindOf(key.Kind).New()
		if err := r.cache.Get(ctx, key.NamespacedName, object); client.IgnoreNotFound(err) != nil {
			return err
		} else if err != nil {
			object = nil
		}
		differs := r.note(key, object)
		mayLift = mayLift || differs && key.Kind == v1alpha1.KindRevocation && r.compiled()[key] != nil
	}
	if mayLift {
		// A changed or deleted Revocation may have a replacement in the cache already. Reading both at once leaves no gap between them.
		return r.readKind(ctx, KindOf(v1alpha1.KindRevocation))
	}
	return nil
}

func (r *reader) readKind(ctx context.Context, kind Kind) error {
	maps.DeleteFunc(r.changed, func(key Key, _ client.Object) bool { return key.Kind == kind.Name })
	listed := map[string]bool{}
	err := kind.Each(ctx, r.cache, func(object client.Object) {
		listed[object.GetName()] = true
		r.note(Key{kind.Name, client.ObjectKeyFromObject(object)}, object)
	}, client.InNamespace(r.ns.name))
	for key := range r.compiled() {
		if key.Kind == kind.Name && !listed[key.Name] {
			r.note(key, nil)
		}
	}
	return err
}

// note records an object from the cache in r.changed if it differs from what was compiled, and reports whether it does. Nil means deleted.
func (r *reader) note(key Key, object client.Object) bool {
	listed, synced := r.ns.listings.Load(key.Kind)
	if object != nil && (kubemeta.IsGone(object) || !r.part.bearsOn(key.Kind, object) || synced && listed.(*listing).sawGone(object)) {
		object = nil
	}
	// A retired token stays retired, even if its status has not been written yet.
	if token, isToken := object.(*v1alpha1.APIToken); isToken {
		if last := r.ns.verdicts.get(key); last.UID == token.UID && len(last.RetiredBy) > 0 {
			object = token.WithRetirements(last.RetiredBy...)
		}
	}
	if compilesTheSame(r.compiled()[key], object) {
		return false
	}
	if object != nil {
		// Without a copy, a pointer to one item of a list would keep the whole list in memory.
		object = object.DeepCopyObject().(client.Object)
	}
	r.changed[key] = object
	return true
}
