package manifest

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/diagnostic"
)

const defaultNamespace = "default"

// Set is the objects of some files, by namespace.
type Set struct {
	namespaces map[string]*Namespace
	// problems are those of reading. The compiler's are not among them.
	problems  []Problem
	externals []external
}

// Namespace is what a Set holds for one namespace. Callers must not change it.
type Namespace struct {
	// Objects are of Pinfold's kinds. Each Gate has its namespace filled in.
	Objects []metav1.Object
	// Secrets holds the entries of each Secret, by its name.
	Secrets map[string]map[string][]byte
	// Rejected are the mistakes that were found in reading.
	Rejected []diagnostic.Diagnostic

	name      string
	gates     []*Document
	documents map[Key]*Document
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
	s := &Set{namespaces: map[string]*Namespace{}, problems: slices.Clone(problems)}
	named := map[string]bool{}
	for _, d := range documents {
		if d.Namespace != "" && d.Kind != KindSecret {
			named[d.Namespace] = true
		}
	}
	fallback := defaultNamespace
	if len(named) == 1 {
		fallback = slices.Collect(maps.Keys(named))[0]
	}
	for _, d := range documents {
		s.add(s.open(d.Namespace, fallback), d)
	}
	for _, d := range kept {
		s.open(d.Namespace, fallback).addObject(d)
	}
	if len(named) > 1 {
		s.warnOfStrays(documents)
		s.spreadRevocations(slices.Concat(documents, kept))
	}
	return s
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
		case d.Kind != KindSecret && !warned[d.Namespace] && len(s.namespaces[d.Namespace].gates) == 0:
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
				ns.addObject(d)
			}
		}
	}
}

func (s *Set) open(name, fallback string) *Namespace {
	if name == "" {
		name = fallback
	}
	if s.namespaces[name] == nil {
		s.namespaces[name] = &Namespace{name: name, Secrets: map[string]map[string][]byte{}, documents: map[Key]*Document{}}
	}
	return s.namespaces[name]
}

func (s *Set) add(ns *Namespace, d *Document) {
	findings := d.Findings
	key := Key{Kind: d.Kind, Name: d.Name}
	first, repeated := ns.documents[key]
	if repeated {
		message := fmt.Sprintf("another %s has this name, at %s:%d: rename or remove one", d.Kind, first.File, first.origin.line("metadata.name"))
		findings = append(slices.Clone(findings), d.finding(diagnostic.Invalid, "metadata.name", d.Name, message))
	} else {
		ns.documents[key] = d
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
	ns.addObject(d)
}

func (ns *Namespace) addObject(d *Document) {
	object := d.object
	if gate, isGate := object.(*v1alpha1.Gate); isGate {
		placed := *gate
		placed.Namespace = ns.name
		object = &placed
		ns.gates = append(ns.gates, d)
	}
	if object != nil {
		ns.Objects = append(ns.Objects, object)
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
		count += len(ns.documents)
	}
	return count
}

// Locate finds the place of a diagnostic about one of the namespace's objects.
func (ns *Namespace) Locate(finding diagnostic.Diagnostic) (Problem, bool) {
	d := ns.documents[Key{Kind: finding.Kind, Name: finding.Name}]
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
		secret := ns.documents[Key{Kind: KindSecret, Name: name}]
		names := func(gate *Document) bool {
			return bytes.Contains(gate.JSON, []byte(`,"name":`+strconv.Quote(name)+"}"))
		}
		if !secret.labelled && slices.ContainsFunc(ns.gates, names) {
			problems = append(problems, secret.Locate(secret.unlabelled()))
		}
	}
	return problems
}

// ErrWhichGate means that the caller has to say which Gate is meant.
var ErrWhichGate = errors.New("choose one with --gate")

// FindGate returns the Gate called NAME or NAMESPACE/NAME; for "", the only one.
func (s *Set) FindGate(wanted string) (Key, error) {
	var found []Key
	var all []string
	for name, ns := range s.namespaces {
		for key := range ns.documents {
			if key.Kind != v1alpha1.KindGate {
				continue
			}
			all = append(all, name+"/"+key.Name)
			if wanted == "" || wanted == key.Name || wanted == name+"/"+key.Name {
				found = append(found, Key{Kind: key.Kind, Namespace: name, Name: key.Name})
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
	if ns := s.namespaces[key.Namespace]; ns != nil {
		return ns.documents[Key{Kind: key.Kind, Name: key.Name}]
	}
	return nil
}
