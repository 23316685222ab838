package manifest

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/diagnostic"
)

const defaultNamespace = "default"

// Set holds the objects of a group of files, by namespace.
type Set struct {
	namespaces map[string]*Namespace
	// named counts, for each namespace, the objects that name it explicitly. Secrets do not count.
	named map[string]int
	// problems are the problems found while reading the files. They do not include the compiler's diagnostics.
	problems  []Problem
	externals []external
}

// Load builds a Set from files as they are written, with no history of earlier versions.
func Load(files []*File) *Set {
	var documents []*Document
	var problems []Problem
	for _, file := range files {
		documents = append(documents, file.Documents...)
		problems = append(problems, file.Problems...)
	}
	return NewSet(documents, nil, problems)
}

// NewSet builds a Set from documents, and from the problems already found in their files. kept holds earlier versions of Revocations, which
// apply even if a document has the same name.
//
// If the objects name only one namespace, an object that names none joins that namespace, as it would under kubectl apply -n.
func NewSet(documents, kept []*Document, problems []Problem) *Set {
	s := &Set{namespaces: map[string]*Namespace{}, named: map[string]int{}, problems: slices.Clone(problems)}
	for _, d := range documents {
		if namesItsNamespace(d) {
			s.named[d.Namespace]++
		}
	}
	fallback := s.fallback()
	for _, d := range documents {
		s.add(s.open(cmp.Or(d.Namespace, fallback)), d)
	}
	for _, d := range kept {
		s.open(cmp.Or(d.Namespace, fallback)).addShadowed(d)
	}
	if len(s.named) > 1 {
		s.warnOfStrays(documents)
		s.spreadRevocations(slices.Concat(documents, kept))
	}
	return s
}

func namesItsNamespace(d *Document) bool { return d.Namespace != "" && d.Kind != KindSecret }

func countNamed(documents []*Document) (count int) {
	for _, d := range documents {
		if namesItsNamespace(d) {
			count++
		}
	}
	return count
}

// fallback returns the namespace for objects that name none.
func (s *Set) fallback() string {
	if len(s.named) == 1 {
		return slices.Collect(maps.Keys(s.named))[0]
	}
	return defaultNamespace
}

// warnOfStrays warns of objects that may be in the wrong namespace. It is for files that name several namespaces.
func (s *Set) warnOfStrays(documents []*Document) {
	warn := func(d *Document, message string) {
		s.problems = append(s.problems, d.Locate(d.finding(diagnostic.Warning, "metadata.namespace", d.Namespace, message)))
	}
	warned := map[string]bool{}
	for _, d := range documents {
		switch {
		case d.Namespace == "" && d.Kind == v1alpha1.KindRevocation:
			warn(d, "is missing, and the other objects name several, so this Revocation applies in them all: write the one that you mean")
		case d.Namespace == "":
			warn(d, "is missing, and the other objects name several, so this one is in the namespace default: write the one that you mean")
		case d.Kind != KindSecret && !warned[d.Namespace] && len(s.namespaces[d.Namespace].byKind[v1alpha1.KindGate]) == 0:
			warned[d.Namespace] = true
			warn(d, "has no Gate in these files, so its objects have no effect here: check the spelling")
		}
	}
}

// spreadRevocations applies each Revocation that names no namespace in every namespace. Otherwise one stray object in a second namespace
// would move those Revocations to default, and so lift them.
func (s *Set) spreadRevocations(documents []*Document) {
	for _, d := range documents {
		if d.Kind != v1alpha1.KindRevocation || d.Namespace != "" {
			continue
		}
		for name, ns := range s.namespaces {
			if name != defaultNamespace {
				ns.addShadowed(d)
			}
		}
	}
}

func (s *Set) open(name string) *Namespace {
	if s.namespaces[name] == nil {
		s.namespaces[name] = &Namespace{name: name, Secrets: map[string]map[string][]byte{}, byKind: map[string]map[string]*Document{}}
	}
	return s.namespaces[name]
}

func (s *Set) add(ns *Namespace, d *Document) {
	findings := d.Findings
	first := ns.find(d.Kind, d.Name)
	repeated := first != nil
	if repeated {
		message := fmt.Sprintf("another %s has this name, at %s:%d: rename or remove one", d.Kind, first.File, first.origin.line("metadata.name"))
		findings = append(slices.Clone(findings), d.finding(diagnostic.Invalid, "metadata.name", d.Name, message))
		ns.addShadowed(d)
	} else {
		ns.index(d)
		ns.documents = append(ns.documents, d)
	}
	for _, finding := range findings {
		s.problems = append(s.problems, d.Locate(finding))
	}
	ns.Rejected = append(ns.Rejected, findings...)
	switch {
	case d.Kind == v1alpha1.KindGate && !d.Readable():
		// A finding about the Gate as a whole closes all its routes.
		ns.Rejected = append(ns.Rejected, d.finding(diagnostic.Invalid, "metadata", "", "cannot be read"))
	case d.Kind == KindSecret && repeated:
		delete(ns.Secrets, d.Name)
	case d.Kind == KindSecret:
		ns.Secrets[d.Name] = s.entriesOf(d)
	}
}

// Namespace returns the namespace with the given name, or nil if the Set has no objects there.
func (s *Set) Namespace(name string) *Namespace {
	return s.namespaces[name]
}

// Problems returns the sorted problems that were found while reading the files. They do not include the compiler's diagnostics.
func (s *Set) Problems() []Problem {
	return Sort(slices.Clone(s.problems))
}

// Len counts the objects.
func (s *Set) Len() int {
	count := 0
	for _, ns := range s.namespaces {
		for _, ofKind := range ns.byKind {
			count += len(ofKind)
		}
	}
	return count
}

// ErrWhichGate means that the files hold no single Gate that fits, so the user has to choose one.
var ErrWhichGate = errors.New("choose one with --gate")

// FindGate returns the key of the Gate that wanted names, as NAME or NAMESPACE/NAME. If wanted is empty, there must be only one Gate.
func (s *Set) FindGate(wanted string) (Key, error) {
	var found []Key
	var all []string
	for name, ns := range s.namespaces {
		for gate := range ns.byKind[v1alpha1.KindGate] {
			all = append(all, name+"/"+gate)
			if wanted == "" || wanted == gate || wanted == name+"/"+gate {
				found = append(found, Key{Kind: v1alpha1.KindGate, Namespace: name, Name: gate})
			}
		}
	}
	slices.Sort(all)
	switch {
	case len(found) == 1:
		return found[0], nil
	case len(all) == 0:
		return Key{}, errors.New("the files hold no Gate that can be read: add one")
	case len(found) == 0:
		return Key{}, fmt.Errorf("there is no Gate %q, only %s: %w", wanted, strings.Join(all, ", "), ErrWhichGate)
	}
	return Key{}, fmt.Errorf("there are several Gates (%s): %w", strings.Join(all, ", "), ErrWhichGate)
}

// Gate returns the document of a Gate that FindGate has returned, or nil if this Set lacks it.
func (s *Set) Gate(key Key) *Document {
	return s.Find(key.Kind, key.Namespace, key.Name)
}

// Find returns the document of an object, or nil.
func (s *Set) Find(kind, namespace, name string) *Document {
	return s.namespaces[namespace].find(kind, name)
}

// All returns a namespace's documents of one kind, in no order. It leaves out the documents that Shadowed returns.
func (s *Set) All(kind, namespace string) []*Document {
	if ns := s.namespaces[namespace]; ns != nil {
		return slices.Collect(maps.Values(ns.byKind[kind]))
	}
	return nil
}

// Shadowed returns the documents of a kind that apply in a namespace although Find cannot return them: documents that repeat a name, and
// Revocations that were kept from an earlier version or that name no namespace.
func (s *Set) Shadowed(kind, namespace string) []*Document {
	ns := s.namespaces[namespace]
	if ns == nil {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(ns.shadowed), func(d *Document) bool { return d.Kind != kind })
}

// Namespaces returns the names of the namespaces that have objects, in no order.
func (s *Set) Namespaces() []string {
	return slices.Collect(maps.Keys(s.namespaces))
}
