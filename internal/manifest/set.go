package manifest

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/policy"
)

const defaultNamespace = "default"

// Set is the objects of some files, by namespace.
type Set struct {
	namespaces map[string]*namespace
	// problems are those of reading. The compiler's come from Check and Compile.
	problems []Problem
}

type namespace struct {
	objects   policy.Objects
	documents map[Key]*Document
}

// Load returns the objects of files as they are written.
func Load(files []*File) *Set {
	var documents []*Document
	var problems []Problem
	for _, file := range files {
		documents, problems = append(documents, file.Documents...), append(problems, file.Problems...)
	}
	return NewSet(documents, nil, problems)
}

// NewSet gathers documents, with problems that were found before. Revocations in kept apply too,
// though others may have their names.
//
// An object with no namespace joins the one that the others name, so that it takes effect as it would
// under kubectl apply -n.
func NewSet(documents, kept []*Document, problems []Problem) *Set {
	s := &Set{namespaces: map[string]*namespace{}, problems: slices.Clone(problems)}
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
		s.add(s.namespace(d.Namespace, fallback), d)
	}
	for _, d := range kept {
		s.namespace(d.Namespace, fallback).addObject(d)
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
		s.problems = append(s.problems, d.Locate(d.finding(policy.Warning, "metadata.namespace", d.Namespace, message)))
	}
	warned := map[string]bool{}
	for _, d := range documents {
		switch {
		case d.Namespace == "" && d.Kind == v1alpha1.KindRevocation:
			warn(d, "is missing, and the other objects name several, so this Revocation applies in them all: write the one that you mean")
		case d.Namespace == "":
			warn(d, "is missing, and the other objects name several, so this one is in the namespace default: write the one that you mean")
		case d.Kind != KindSecret && !warned[d.Namespace] && len(s.namespaces[d.Namespace].objects.Gates) == 0:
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

func (s *Set) namespace(name, fallback string) *namespace {
	if name == "" {
		name = fallback
	}
	if s.namespaces[name] == nil {
		s.namespaces[name] = &namespace{objects: policy.Objects{Secrets: map[string]map[string][]byte{}}, documents: map[Key]*Document{}}
	}
	return s.namespaces[name]
}

func (s *Set) add(ns *namespace, d *Document) {
	findings, key := d.Findings, Key{Kind: d.Kind, Name: d.Name}
	first, repeated := ns.documents[key]
	if repeated {
		message := fmt.Sprintf("another %s has this name, at %s:%d: rename or remove one", d.Kind, first.File, first.origin.line("metadata.name"))
		findings = append(slices.Clone(findings), d.finding(policy.Invalid, "metadata.name", d.Name, message))
	} else {
		ns.documents[key] = d
	}
	for _, finding := range findings {
		s.problems = append(s.problems, d.Locate(finding))
	}
	ns.objects.Rejected = append(ns.objects.Rejected, findings...)
	switch {
	case d.Kind == v1alpha1.KindGate && !d.Readable():
		// A finding about the Gate as a whole closes all its routes.
		ns.objects.Rejected = append(ns.objects.Rejected, d.finding(policy.Invalid, "metadata", "", "cannot be read"))
	case d.Kind == KindSecret && repeated:
		delete(ns.objects.Secrets, d.Name)
	case d.Kind == KindSecret:
		ns.objects.Secrets[d.Name] = d.entries
	}
	ns.addObject(d)
}

func (ns *namespace) addObject(d *Document) {
	switch o := &ns.objects; object := d.object.(type) {
	case *v1alpha1.Gate:
		o.Gates = append(o.Gates, object)
	case *v1alpha1.FileBucket:
		o.FileBuckets = append(o.FileBuckets, object)
	case *v1alpha1.PathGrant:
		o.PathGrants = append(o.PathGrants, object)
	case *v1alpha1.APIToken:
		o.APITokens = append(o.APITokens, object)
	case *v1alpha1.TokenTarget:
		o.TokenTargets = append(o.TokenTargets, object)
	case *v1alpha1.Permit:
		o.Permits = append(o.Permits, object)
	case *v1alpha1.Revocation:
		o.Revocations = append(o.Revocations, object)
	}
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

// Check returns every problem of every object.
func (s *Set) Check() []Problem {
	problems := slices.Clone(s.problems)
	for _, ns := range s.namespaces {
		problems = append(problems, ns.locate(policy.Check(&ns.objects))...)
		problems = append(problems, ns.unlabelledSecrets()...)
	}
	return Sort(problems)
}

func (ns *namespace) locate(diagnostics []policy.Diagnostic) []Problem {
	var problems []Problem
	for _, diagnostic := range diagnostics {
		if d := ns.documents[Key{Kind: diagnostic.Kind, Name: diagnostic.Name}]; d != nil {
			problems = append(problems, d.Locate(diagnostic))
		}
	}
	return problems
}

// unlabelledSecrets passes over the Secrets that no Gate names, which are other programs'.
func (ns *namespace) unlabelledSecrets() []Problem {
	var problems []Problem
	for name := range ns.objects.Secrets {
		secret := ns.documents[Key{Kind: KindSecret, Name: name}]
		names := func(gate *v1alpha1.Gate) bool {
			return bytes.Contains(ns.documents[Key{Kind: v1alpha1.KindGate, Name: gate.Name}].JSON, []byte(`,"name":`+strconv.Quote(name)+"}"))
		}
		if !secret.labelled && slices.ContainsFunc(ns.objects.Gates, names) {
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

// Objects returns the compiler's input for a namespace of this Set.
func (s *Set) Objects(namespace string) *policy.Objects {
	objects := s.namespaces[namespace].objects
	objects.Gates = slices.Clone(objects.Gates)
	for i, written := range objects.Gates {
		placed := *written
		placed.Namespace = namespace
		objects.Gates[i] = &placed
	}
	return &objects
}

// Compile compiles a Gate of this Set, and returns the problems that bear on it.
func (s *Set) Compile(gate Key) (*policy.Result, []Problem, error) {
	ns := s.namespaces[gate.Namespace]
	if ns == nil {
		return nil, s.Problems(), fmt.Errorf("there is no namespace %q", gate.Namespace)
	}
	result, err := policy.Compile(s.Objects(gate.Namespace), gate.Name)
	if err != nil {
		return nil, s.Problems(), err
	}
	return result, s.ProblemsWith(gate.Namespace, result.Diagnostics), nil
}

// ProblemsWith returns Problems, and the compiler's diagnostics for a namespace of this Set.
func (s *Set) ProblemsWith(namespace string, diagnostics []policy.Diagnostic) []Problem {
	return Sort(append(s.namespaces[namespace].locate(diagnostics), s.problems...))
}
