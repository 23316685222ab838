// Package load hands the objects of policy files to the compiler, and finds the file and line of each diagnostic.
package load

import (
	"fmt"

	"pinfold.dev/pinfold/internal/diagnostic"
	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/policy"
)

// Objects returns the compiler's input for a namespace of a Set.
func Objects(set *manifest.Set, namespace string) *policy.Objects {
	ns := set.Namespace(namespace)
	objects := &policy.Objects{Secrets: ns.Secrets}
	for _, object := range ns.Objects() {
		objects.Add(object)
	}
	for _, d := range ns.Rejected {
		objects.Rejected = append(objects.Rejected, policy.Diagnostic{Class: policy.Class(d.Class), Kind: d.Kind, Name: d.Name, Field: d.Field})
	}
	return objects
}

// Check returns every problem of every object.
func Check(set *manifest.Set) []manifest.Problem {
	problems := set.Problems()
	for _, name := range set.Namespaces() {
		ns := set.Namespace(name)
		problems = append(problems, Locate(ns, policy.Check(Objects(set, name)))...)
		problems = append(problems, ns.UnlabelledSecrets()...)
	}
	return manifest.Sort(problems)
}

// Compile compiles one Gate of a Set. It also returns that compile's diagnostics, and the problems of reading the files.
func Compile(set *manifest.Set, gate manifest.Key) (*policy.Result, []manifest.Problem, error) {
	if set.Namespace(gate.Namespace) == nil {
		return nil, set.Problems(), fmt.Errorf("there is no namespace %q", gate.Namespace)
	}
	result, err := policy.Compile(Objects(set, gate.Namespace), gate.Name)
	if err != nil {
		return nil, set.Problems(), err
	}
	return result, manifest.Sort(append(Locate(set.Namespace(gate.Namespace), result.Diagnostics), set.Problems()...)), nil
}

// Locate adds a file and line to each of the compiler's diagnostics. It drops a diagnostic whose object is not in the namespace.
func Locate(ns *manifest.Namespace, diagnostics []policy.Diagnostic) []manifest.Problem {
	var problems []manifest.Problem
	for _, d := range diagnostics {
		problem, found := ns.Locate(diagnostic.Diagnostic{
			Class: diagnostic.Class(d.Class), Kind: d.Kind, Name: d.Name, Field: d.Field, Line: d.Line, Value: d.Value, Message: d.Message,
		})
		if found {
			problems = append(problems, problem)
		}
	}
	return problems
}
