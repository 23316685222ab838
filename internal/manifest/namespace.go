package manifest

import (
	"bytes"
	"runtime"
	"slices"
	"strconv"
	"sync"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/diagnostic"
)

// Namespace holds a Set's objects in one namespace. Callers must not change it.
type Namespace struct {
	// Secrets maps the name of each Secret to the Secret's entries.
	Secrets map[string]map[string][]byte
	// Rejected are the mistakes that were found while reading the objects.
	Rejected []diagnostic.Diagnostic

	name string
	// documents holds every document that applies. byKind indexes them by kind and name. If several have the same kind and name, byKind has
	// the first, and shadowed has the rest.
	documents []*Document
	byKind    map[string]map[string]*Document
	shadowed  []*Document
}

// find returns the document with a kind and name, or nil. Here and in distinct, a nil ns counts as an empty namespace.
func (ns *Namespace) find(kind, name string) *Document {
	if ns == nil {
		return nil
	}
	return ns.byKind[kind][name]
}

func (ns *Namespace) distinct() []*Document {
	if ns == nil {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(ns.documents), func(d *Document) bool { return ns.find(d.Kind, d.Name) != d })
}

func (ns *Namespace) index(d *Document) {
	if ns.byKind[d.Kind] == nil {
		ns.byKind[d.Kind] = map[string]*Document{}
	}
	ns.byKind[d.Kind][d.Name] = d
}

// addShadowed adds a document that applies to the namespace, but that find does not return.
func (ns *Namespace) addShadowed(d *Document) {
	ns.documents = append(ns.documents, d)
	ns.shadowed = append(ns.shadowed, d)
}

// Objects returns the namespace's objects, except for Secrets. Each Gate has its namespace filled in.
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

// shareOut splits the range from 0 to count among the processors, runs work on each piece in parallel, and returns the results in order.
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

// Locate adds the file and line to a diagnostic. It returns false if the namespace has no such object.
func (ns *Namespace) Locate(finding diagnostic.Diagnostic) (Problem, bool) {
	d := ns.find(finding.Kind, finding.Name)
	if d == nil {
		return Problem{}, false
	}
	return d.Locate(finding), true
}

// UnlabelledSecrets warns of each Secret that the operator would not read in a cluster, for lack of Pinfold's label. It skips Secrets that
// no Gate names, which belong to other programs.
func (ns *Namespace) UnlabelledSecrets() []Problem {
	const message = `in a cluster this Secret would not be read: add the label ` + v1alpha1.LabelSecret + `: "true"`
	var problems []Problem
	for name := range ns.Secrets {
		if secret := ns.find(KindSecret, name); !secret.labelled && ns.namesSecret(name) {
			problems = append(problems, secret.Locate(secret.finding(diagnostic.Warning, "metadata.labels", "", message)))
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
