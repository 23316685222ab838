// Package memstore is a registrar.Store in memory, which can crash.
package memstore

import (
	"context"
	"errors"
	"maps"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"sigs.k8s.io/yaml"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/kinds"
	"pinfold.dev/pinfold/internal/registrar"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/policy"
)

// Store is safe for concurrent use. It checks no schema.
type Store struct {
	// Clock tells the time.
	Clock func() time.Time
	// Fail, if set, is asked before each write. An error stops that.
	Fail func() error

	mu      sync.Mutex
	objects map[[2]string]registrar.Object
	// created holds the keys of what a registrar has created.
	created map[[2]string]bool
	secrets map[string]map[string][]byte
	token   string

	locked sync.Mutex
	ledger []byte
}

func keyOf(object registrar.Object) [2]string {
	return [2]string{kinds.NameOf(object), object.GetName()}
}

// Apply replaces all but what people have made.
func (s *Store) Apply(from *policy.Objects) {
	s.mu.Lock()
	defer s.mu.Unlock()
	kept := map[[2]string]registrar.Object{}
	for key, object := range s.objects {
		if s.created[key] || object.GetLabels()[v1alpha1.LabelMadeBy] != "" {
			kept[key] = object
		}
	}
	for _, list := range reflect.ValueOf(from).Elem().Fields() {
		for i := 0; list.Kind() == reflect.Slice && i < list.Len(); i++ {
			if object, isObject := reflect.TypeAssert[registrar.Object](list.Index(i)); isObject {
				kept[keyOf(object)] = object
			}
		}
	}
	s.objects = kept
	s.secrets = from.Secrets
}

// Objects returns them all, for the compiler.
func (s *Store) Objects() *policy.Objects {
	s.mu.Lock()
	defer s.mu.Unlock()
	objects := &policy.Objects{Secrets: s.secrets}
	for _, object := range s.objects {
		objects.Add(object)
	}
	return objects
}

// Made returns, as YAML, what people have made.
func (s *Store) Made(tb testing.TB) string {
	tb.Helper()
	var documents []string
	for key, object := range s.objects {
		if object.GetLabels()[v1alpha1.LabelMadeBy] != "" {
			object.GetObjectKind().SetGroupVersionKind(v1alpha1.GroupVersion.WithKind(key[0]))
			text, err := yaml.Marshal(object)
			e2e.Must(tb, err)
			documents = append(documents, "---\n"+string(text))
		}
	}
	slices.Sort(documents)
	return strings.Join(documents, "")
}

// Registrar returns that of the Gate whose name sorts last.
func (s *Store) Registrar() *registrar.Registrar {
	gate := slices.MaxFunc(s.Objects().Gates, func(a, b *v1alpha1.Gate) int { return strings.Compare(a.Name, b.Name) })
	return &registrar.Registrar{Store: s, Gate: gate, Check: policy.CheckObject, Clock: s.Clock}
}

func (s *Store) Get(_ context.Context, kind, name string) (registrar.Object, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.objects[[2]string{kind, name}], nil
}

func (s *Store) List(_ context.Context, kind string, having map[string]string) ([]registrar.Object, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	selector := labels.SelectorFromValidatedSet(having)
	return slices.DeleteFunc(slices.Collect(maps.Values(s.objects)), func(object registrar.Object) bool {
		return kinds.NameOf(object) != kind || !selector.Matches(labels.Set(object.GetLabels()))
	}), nil
}

func (s *Store) Known(ctx context.Context, kind string, having map[string]string) ([]registrar.Object, error) {
	return s.List(ctx, kind, having)
}

func (s *Store) write(change func() error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.Fail != nil {
		if err := s.Fail(); err != nil {
			return err
		}
	}
	return change()
}

func (s *Store) put(object registrar.Object, exists bool) error {
	return s.write(func() error {
		if exists != (s.objects[keyOf(object)] != nil) {
			return registrar.ErrConflict
		}
		if s.created == nil {
			s.created = map[[2]string]bool{}
		}
		s.created[keyOf(object)] = s.created[keyOf(object)] || !exists
		s.objects[keyOf(object)] = object
		return nil
	})
}

func (s *Store) Create(_ context.Context, object registrar.Object) error {
	object.SetCreationTimestamp(metav1.NewTime(s.Clock()))
	return s.put(object, false)
}

func (s *Store) Update(_ context.Context, object registrar.Object) error { return s.put(object, true) }

func (s *Store) CheckUpdate(context.Context, registrar.Object) error { return nil }

func (s *Store) Delete(_ context.Context, object registrar.Object) error {
	return s.write(func() error {
		delete(s.objects, keyOf(object))
		return nil
	})
}

func (s *Store) Ledger(context.Context) ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.ledger, nil
}

func (s *Store) ChangeLedger(ctx context.Context, change func(context.Context, []byte) []byte) error {
	s.locked.Lock()
	defer s.locked.Unlock()
	text := change(ctx, s.ledger)
	return s.write(func() error {
		s.ledger = text
		return nil
	})
}

func (s *Store) BootstrapToken(context.Context) (string, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.token, nil
}

func (s *Store) SetBootstrapToken(_ context.Context, token string) error {
	return s.write(func() error {
		s.token = token
		return nil
	})
}

// CrashAfter lets some more writes through, and fails the rest.
func (s *Store) CrashAfter(writes int) {
	s.Fail = func() error {
		writes--
		if writes < 0 {
			return errors.New("crashed")
		}
		return nil
	}
}
