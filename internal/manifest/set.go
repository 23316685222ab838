package manifest

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/diagnostic"
)

const defaultNamespace = "default"

// Set is the objects of some files, by namespace.
type Set struct {
	namespaces map[string]*Namespace
	// named counts the objects that name each namespace.
	named map[string]int
	// problems are those of reading. The compiler's are not among them.
	problems  []Problem
	externals []external
}

// Load returns the objects of files as they are written.
func Load(files []*File) *Set {
	var documents []*Document
	var problems []Problem
	for _, file := range files {
		documents = append(documents, file.Documents...)
		problems = append(problems, file.Problems...)
	}
	return NewSet(documents, nil, problems)
}

// NewSet gathers documents, with problems that were found before. Revocations in kept apply too,
// though others may have their names.
//
// An object with no namespace joins the one that the others name, so that it takes effect as it would
// under kubectl apply -n.
func NewSet(documents, kept []*Document, problems []Problem) *Set {
	s := &Set{namespaces: map[string]*Namespace{}, named: map[string]int{}, problems: slices.Clone(problems)}
	for _, d := range documents {
		if namesItsNamespace(d) {
			s.named[d.Namespace]++
		}
	}
	fallback := s.fallback()
	for _, d := range documents {
		s.add(s.open(d.Namespace, fallback), d)
	}
	for _, d := range kept {
		s.open(d.Namespace, fallback).addShadowed(d)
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

// fallback is the namespace of the objects that name none.
func (s *Set) fallback() string {
	if len(s.named) == 1 {
		return slices.Collect(maps.Keys(s.named))[0]
	}
	return defaultNamespace
}

// warnOfStrays reports, among objects of several namespaces, those that may be in the wrong one.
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

// spreadRevocations applies those that name no namespace in every one. Otherwise one stray object
// would move them all to default, and lift them.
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

func (s *Set) open(name, fallback string) *Namespace {
	if name == "" {
		name = fallback
	}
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

// Namespace returns one of Namespaces, or nil.
func (s *Set) Namespace(name string) *Namespace {
	return s.namespaces[name]
}

// Problems returns what was found in reading, before any compile.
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

// ErrWhichGate means that the caller has to say which Gate is meant.
var ErrWhichGate = errors.New("choose one with --gate")

// FindGate returns the Gate called NAME or NAMESPACE/NAME; for "", the only one.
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

// All returns the documents of a kind that Find does, in no order.
func (s *Set) All(kind, namespace string) []*Document {
	if ns := s.namespaces[namespace]; ns != nil {
		return slices.Collect(maps.Values(ns.byKind[kind]))
	}
	return nil
}

// Shadowed returns the documents of a kind that All leaves out: those that repeat a name, and the Revocations that apply
// from elsewhere.
func (s *Set) Shadowed(kind, namespace string) []*Document {
	ns := s.namespaces[namespace]
	if ns == nil {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(ns.shadowed), func(d *Document) bool { return d.Kind != kind })
}

// Namespaces returns those that the objects are in, in no order.
func (s *Set) Namespaces() []string {
	return slices.Collect(maps.Keys(s.namespaces))
}
