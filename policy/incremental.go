package policy

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/kinds"
	"pinfold.dev/pinfold/policy/bundle"
)

// Compiler keeps a namespace compiled while its objects change. Its results equal those of CompileAll, but an update is cheaper: it compiles
// only the changed objects and their dependents, in their old and new states, and applies the difference. A Compiler is not safe for
// concurrent use.
type Compiler struct {
	referenced referenced
	gates      map[string]*gateCompiler
	results    map[string]*Result
	rejected   map[objectKey][]Diagnostic
	dependents dependents
}

// Outcome is the output of NewCompiler or Update. An Outcome must not be changed, because it shares memory with later Outcomes.
type Outcome struct {
	// Results maps each Gate's name to its Result. Each Result's own Diagnostics is empty.
	Results map[string]*Result
	// Diagnostics cover every object after NewCompiler, but only the objects in Checked after an Update.
	Diagnostics []Diagnostic

	// Checked are the objects that an Update compiled: the added objects, and the other objects that the update affects.
	Checked []metav1.Object
	// Changes maps each Gate's name to the bundle entries that an Update changed.
	Changes map[string][]bundle.Change
}

// ErrRecompile means that the caller must make a new Compiler. Update returns it when a Gate, FileBucket, TokenTarget, Secret or rejected
// object changes, because such a change may affect any other object.
var ErrRecompile = errors.New("the change needs a compile of the whole namespace")

// NewCompiler compiles the named Gates of a namespace or, with no names, all of them.
func NewCompiler(objects *Objects, gateNames ...string) (*Compiler, *Outcome, error) {
	gates, err := selectGates(objects.Gates, gateNames)
	if err != nil {
		return nil, nil, err
	}
	ns := analyse(objects)
	c := &Compiler{referenced: ns.referenced, gates: map[string]*gateCompiler{}, results: map[string]*Result{}, rejected: map[objectKey][]Diagnostic{}, dependents: dependents{}}
	for _, object := range gates {
		gate := compileGate(ns, object)
		c.results[object.Name], err = gate.result()
		if err != nil {
			return nil, nil, fmt.Errorf("compiling Gate %q: %w", object.Name, err)
		}
		// Release the checked objects. An update needs only the objects in c.dependents.
		gate.ns = nil
		c.gates[object.Name] = gate
	}
	for _, d := range objects.Rejected {
		key := objectKey{d.Kind, d.Name}
		c.rejected[key] = append(c.rejected[key], d)
	}
	for _, object := range kinds.Objects(objects) {
		c.dependents.add(object, c.dependenciesOf(object))
	}
	return c, &Outcome{Results: c.results, Diagnostics: ns.report.sorted()}, nil
}

func selectGates(all []*v1alpha1.Gate, names []string) ([]*v1alpha1.Gate, error) {
	if len(names) == 0 {
		return all, nil
	}
	selected := make([]*v1alpha1.Gate, len(names))
	for i, name := range names {
		found := slices.IndexFunc(all, func(gate *v1alpha1.Gate) bool { return gate.Name == name })
		if found < 0 {
			return nil, fmt.Errorf("there is no Gate named %q", name)
		}
		selected[i] = all[found]
	}
	return selected, nil
}

// Update removes and adds objects. For an edit, pass the old version in removed and the new version in added. After an error the Compiler
// is unchanged.
func (c *Compiler) Update(removed, added []metav1.Object) (*Outcome, error) {
	changed := slices.Concat(removed, added)
	if slices.ContainsFunc(changed, c.needsRecompile) {
		return nil, ErrRecompile
	}
	before := c.dependents.reach(changed, c.dependenciesOf)
	gone := map[objectKey]bool{}
	for _, object := range removed {
		gone[keyOf(object)] = true
	}
	after := slices.DeleteFunc(slices.Clone(before), func(object metav1.Object) bool { return gone[keyOf(object)] })
	after = append(after, added...)
	for _, object := range removed {
		if len(c.dependenciesOf(object)) == 0 {
			before = append(before, object)
		}
	}

	was := c.analyse(before)
	is := c.analyse(after)
	outcome := &Outcome{Results: map[string]*Result{}, Diagnostics: is.report.sorted(), Checked: after, Changes: map[string][]bundle.Change{}}
	for name, gate := range c.gates {
		var err error
		outcome.Results[name], outcome.Changes[name], err = c.results[name].replace(gate.index(was), gate.index(is))
		if err != nil {
			return nil, fmt.Errorf("compiling Gate %q: %w", name, err)
		}
	}
	for _, object := range removed {
		c.dependents.remove(object, c.dependenciesOf(object))
	}
	for _, object := range added {
		c.dependents.add(object, c.dependenciesOf(object))
	}
	c.results = outcome.Results
	return outcome, nil
}

func (c *Compiler) needsRecompile(object metav1.Object) bool {
	return slices.Contains(c.dependenciesOf(object), dependency{by: byNamespace}) || c.rejected[keyOf(object)] != nil
}

// analyse checks a subset of the objects against the Gates, FileBuckets and TokenTargets, and ignores the rest of the namespace.
func (c *Compiler) analyse(subset []metav1.Object) *namespace {
	objects := &Objects{}
	for _, object := range subset {
		objects.Add(object)
		objects.Rejected = append(objects.Rejected, c.rejected[keyOf(object)]...)
	}
	ns := &namespace{referenced: c.referenced, objects: objects, report: newReport(objects.Rejected)}
	ns.checkIncrementalKinds()
	return ns
}

// replace returns a copy of r in which the entries of before are replaced by the entries of after. Both come from gateCompiler.index.
func (r *Result) replace(before, after *Result) (*Result, []bundle.Change, error) {
	replaced, changes, err := r.Bundle.Replace(&before.Bundle.Data, &after.Bundle.Data)
	next := &Result{Bundle: replaced, Secrets: r.Secrets, Retired: r.Retired}
	if !maps.EqualFunc(before.Secrets, after.Secrets, bytes.Equal) {
		next.Secrets = maps.Clone(r.Secrets)
		for id := range before.Secrets {
			delete(next.Secrets, id)
		}
		maps.Copy(next.Secrets, after.Secrets)
	}
	if !slices.Equal(before.Retired, after.Retired) {
		others := slices.DeleteFunc(slices.Clone(r.Retired), func(name string) bool { return slices.Contains(before.Retired, name) })
		next.Retired = slices.Concat(others, after.Retired)
		slices.Sort(next.Retired)
	}
	return next, changes, err
}
