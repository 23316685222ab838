package manifest

import (
	"bytes"
	"iter"
	"runtime"
	"slices"
	"strconv"
	"sync"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/diagnostic"
)

// Namespace is what a Set holds for one namespace. Callers must not change it.
type Namespace struct {
	// Secrets holds the entries of each Secret, by its name.
	Secrets map[string]map[string][]byte
	// Rejected are the mistakes that were found in reading.
	Rejected []diagnostic.Diagnostic

	name string
	// documents are all that apply. byKind has, by kind and name, the first of any that share those, and shadowed the rest.
	documents []*Document
	byKind    map[string]map[string]*Document
	shadowed  []*Document
}

// find takes nil for an empty namespace, as distinct does.
func (ns *Namespace) find(kind, name string) *Document {
	if ns == nil {
		return nil
	}
	return ns.byKind[kind][name]
}

func (ns *Namespace) distinct() iter.Seq[*Document] {
	return func(yield func(*Document) bool) {
		if ns == nil {
			return
		}
		for _, d := range ns.documents {
			if ns.find(d.Kind, d.Name) == d && !yield(d) {
				return
			}
		}
	}
}

func (ns *Namespace) index(d *Document) {
	if ns.byKind[d.Kind] == nil {
		ns.byKind[d.Kind] = map[string]*Document{}
	}
	ns.byKind[d.Kind][d.Name] = d
}

// addShadowed adds a document that applies, though its name does not find it.
func (ns *Namespace) addShadowed(d *Document) {
	ns.documents = append(ns.documents, d)
	ns.shadowed = append(ns.shadowed, d)
}

// Objects returns those of Pinfold's kinds. Each Gate has its namespace filled in.
func (ns *Namespace) Objects() []metav1.Object {
	return slices.Concat(shareOut(len(ns.documents), func(from, to int) (objects []metav1.Object) {
		for _, d := range ns.documents[from:to] {
			object := d.Object()
			if gate, isGate := object.(*v1alpha1.Gate); isGate {
				object = new(*gate)
				object.SetNamespace(ns.name)
			}
			if object != nil {
				objects = append(objects, object)
			}
		}
		return objects
	})...)
}

// shareOut divides the numbers below count among the processors, and returns what each makes of its own, in order.
func shareOut[T any](count int, work func(from, to int) T) []T {
	size := count/runtime.GOMAXPROCS(0) + 1
	results := make([]T, (count+size-1)/size)
	var group sync.WaitGroup
	for i := range results {
		group.Go(func() { results[i] = work(i*size, min((i+1)*size, count)) })
	}
	group.Wait()
	return results
}

// Locate finds the place of a diagnostic about one of the namespace's objects.
func (ns *Namespace) Locate(finding diagnostic.Diagnostic) (Problem, bool) {
	d := ns.find(finding.Kind, finding.Name)
	if d == nil {
		return Problem{}, false
	}
	return d.Locate(finding), true
}

// UnlabelledSecrets warns of each Secret that a cluster would not read. It passes over those that no Gate
// names, which are other programs'.
func (ns *Namespace) UnlabelledSecrets() []Problem {
	var problems []Problem
	for name := range ns.Secrets {
		if secret := ns.find(KindSecret, name); !secret.labelled && ns.namesSecret(name) {
			problems = append(problems, secret.Locate(secret.unlabelled()))
		}
	}
	return problems
}

func (ns *Namespace) namesSecret(name string) bool {
	for _, gate := range ns.byKind[v1alpha1.KindGate] {
		if bytes.Contains(gate.JSON, []byte(`,"name":`+strconv.Quote(name)+"}")) {
			return true
		}
	}
	return false
}
