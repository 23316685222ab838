package standalone

import (
	"maps"
	"slices"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/cmd/pinfold/internal/load"
	"pinfold.dev/pinfold/internal/kinds"
	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/policy"
)

// compilation keeps one Gate of a Set compiled.
type compilation struct {
	// compiler is nil when the next compile must be a full compile.
	compiler *policy.Compiler
	result   *policy.Result
	// diagnosed holds the compiler's problems, by the kind and name of their object.
	diagnosed map[manifest.Key][]manifest.Problem
	// heldUp holds, by kind and name, the tokens and Shares that count as invalid while a mistake may hide their owner's Account.
	heldUp  map[manifest.Key]bool
	retired retirements
	// retiredMore is set when a token has been retired since the last save.
	retiredMore bool
}

func (c *compilation) compileAll(set *manifest.Set, gate manifest.Key) error {
	objects := load.Objects(set, gate.Namespace)
	for i, token := range objects.APITokens {
		objects.APITokens[i] = c.retired.apply(token)
	}
	for key := range c.heldUp {
		objects.Rejected = append(objects.Rejected, policy.Diagnostic{Class: policy.Invalid, Kind: key.Kind, Name: key.Name, Field: "spec.owner"})
	}
	compiler, outcome, err := policy.NewCompiler(objects, gate.Name)
	if err != nil {
		return err
	}
	c.compiler = compiler
	c.diagnosed = map[manifest.Key][]manifest.Problem{}
	c.take(set, gate, outcome, objects.APITokens)
	return nil
}

// update compiles edits that the Set already has. If they need a full compile, update leaves compiler nil, and the caller does that later.
func (c *compilation) update(set *manifest.Set, gate manifest.Key, edits []manifest.Edit) {
	if c.compiler == nil {
		return
	}
	var removed, added []metav1.Object
	for _, edit := range edits {
		if edit.Before != nil {
			removed = append(removed, edit.Before.Object())
			delete(c.diagnosed, manifest.Key{Kind: edit.Before.Kind, Name: edit.Before.Name})
		}
		if edit.After != nil {
			added = append(added, edit.After.Object())
		}
	}
	c.replace(set, gate, removed, added)
}

func (c *compilation) replace(set *manifest.Set, gate manifest.Key, removed, added []metav1.Object) {
	for i, object := range added {
		if token, isToken := object.(*v1alpha1.APIToken); isToken {
			added[i] = c.retired.apply(token)
		}
	}
	outcome, err := c.compiler.Update(removed, added)
	if err != nil {
		c.compiler = nil
		return
	}
	checked := &policy.Objects{}
	for _, object := range outcome.Checked {
		checked.Add(object)
		delete(c.diagnosed, manifest.Key{Kind: kinds.NameOf(object), Name: object.GetName()})
	}
	c.take(set, gate, outcome, checked.APITokens)
}

// take records the outcome of a compile, including any retirements. tokens are the APITokens that the compile checked.
func (c *compilation) take(set *manifest.Set, gate manifest.Key, outcome *policy.Outcome, tokens []*v1alpha1.APIToken) {
	c.result = outcome.Results[gate.Name]
	for _, problem := range load.Locate(set.Namespace(gate.Namespace), outcome.Diagnostics) {
		key := manifest.Key{Kind: problem.Kind, Name: problem.Name}
		c.diagnosed[key] = append(c.diagnosed[key], problem)
	}
	if !c.retired.note(tokens, gate.Name, c.result.Retired) {
		return
	}
	c.retiredMore = true
	// The compiler does not remember retirements, so it is given the newly retired tokens again, with their status set.
	var again []metav1.Object
	for _, token := range tokens {
		if len(c.retired.apply(token).Status.RetiredBy) > len(token.Status.RetiredBy) {
			again = append(again, token)
		}
	}
	c.replace(set, gate, again, slices.Clone(again))
}

func (c *compilation) problems() []manifest.Problem {
	return slices.Concat(slices.Collect(maps.Values(c.diagnosed))...)
}

// retirements stands in for the status.retiredBy of APITokens. It maps a token's hash to the Gates that retired the token, so that neither a
// new name nor a briefly missing file brings the token back.
type retirements map[string][]v1alpha1.ObjectName

// apply gives a token the status that it would have in a cluster.
func (r retirements) apply(token *v1alpha1.APIToken) *v1alpha1.APIToken {
	if gates := r[strings.ToLower(token.Spec.Hash)]; gates != nil {
		return token.WithRetirements(gates...)
	}
	return token
}

// note records that a Gate has retired the tokens in names, which is sorted. It reports whether any of the retirements is new.
func (r retirements) note(tokens []*v1alpha1.APIToken, gate string, names []string) (news bool) {
	for _, token := range tokens {
		_, retired := slices.BinarySearch(names, token.Name)
		if retired && !slices.Contains(token.Status.RetiredBy, v1alpha1.ObjectName(gate)) {
			r[strings.ToLower(token.Spec.Hash)] = token.WithRetirements(v1alpha1.ObjectName(gate)).Status.RetiredBy
			news = true
		}
	}
	return news
}
