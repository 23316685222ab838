// Package policy compiles Pinfold's objects into OPA bundles. It is pure: it reads no clock, file or
// network, and the same objects give the same bundle in any order.
//
// A mistake never grants access, and never stops the other objects from compiling. An invalid object grants nothing, and an invalid Revocation
// still applies. An invalid route is closed, which means that it answers 503. Invalid custom Rego closes every route.
package policy

import (
	"errors"
	"maps"
	"reflect"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/kinds"
	"pinfold.dev/pinfold/policy/bundle"
)

// Objects are the objects of one namespace. The compiler does not change them.
type Objects struct {
	Gates        []*v1alpha1.Gate
	FileBuckets  []*v1alpha1.FileBucket
	PathGrants   []*v1alpha1.PathGrant
	APITokens    []*v1alpha1.APIToken
	TokenTargets []*v1alpha1.TokenTarget
	Permits      []*v1alpha1.Permit
	Revocations  []*v1alpha1.Revocation
	Accounts     []*v1alpha1.Account
	Invites      []*v1alpha1.Invite
	Shares       []*v1alpha1.Share
	// Secrets maps the name of each Secret to the Secret's entries.
	Secrets map[string]map[string][]byte
	// Rejected lists the mistakes that the caller found while reading the objects. The compiler treats them like mistakes that it finds itself,
	// but does not report them again.
	Rejected []Diagnostic
	// InCluster is set in Kubernetes, where a Gate may have several sidecars that can share state only through Redis.
	InCluster bool
}

// Add appends an object to the field for its kind. It returns false if the object is not of one of Pinfold's kinds.
func (o *Objects) Add(object metav1.Object) bool {
	for _, field := range kinds.Fields(o) {
		if field.Type().Elem() == reflect.TypeOf(object) {
			field.Set(reflect.Append(field, reflect.ValueOf(object)))
			return true
		}
	}
	return false
}

// Result is the compiled policy of one Gate.
type Result struct {
	Bundle *bundle.Bundle
	// Secrets are the Secret entries that the bundle refers to, and no others.
	Secrets bundle.Secrets
	// Retired lists the sorted names of the APITokens that were retired because their owner exceeded the Gate's maxTokensPerOwner. The compiler
	// keeps no history, so the caller must add the Gate to each token's status.retiredBy to keep the token retired.
	Retired []string
	// Diagnostics cover this Gate and every object that is not a Gate.
	Diagnostics []Diagnostic
}

// Compile compiles the Gate with the given name. Mistakes in the objects are returned as diagnostics, not as an error, and the bundle is
// safe to enforce in spite of them.
func Compile(objects *Objects, gateName string) (*Result, error) {
	_, outcome, err := NewCompiler(objects, gateName)
	if err != nil {
		return nil, err
	}
	result := outcome.Results[gateName]
	result.Diagnostics = outcome.Diagnostics
	return result, nil
}

// CompileAll compiles every Gate. Objects that the Gates share are checked only once. It returns the Results by Gate name, and the diagnostics
// of all objects in one list. Each Result's own Diagnostics is empty.
func CompileAll(objects *Objects) (map[string]*Result, []Diagnostic, error) {
	_, outcome, err := NewCompiler(objects)
	if err != nil {
		return nil, nil, err
	}
	return outcome.Results, outcome.Diagnostics, nil
}

// index builds the Gate's indexes from the grants, tokens and other such objects in ns. The Result has no modules or Gate settings.
func (g *gateCompiler) index(ns *namespace) *Result {
	g = new(*g)
	g.ns = ns
	g.judge = g.newJudge()
	name := g.config.Name
	result := &Result{Secrets: bundle.Secrets{}, Bundle: &bundle.Bundle{}}
	data := &result.Bundle.Data
	data.Grants = bundle.NewGrantIndex(ns.grantIndex(name))
	data.Permits = ns.permitIndex(name)
	data.Revocations = ns.revocationIndex(name)
	result.Retired = g.indexTokens(data)
	g.indexAccounts(data, result.Secrets)
	g.indexShares(data)
	g.indexSelfService(data)
	return result
}

// result returns the Gate's whole policy: its indexes, settings, Rego modules and secrets.
func (g *gateCompiler) result() (*Result, error) {
	result := g.index(g.ns)
	maps.Copy(result.Secrets, g.secrets)
	compiled := result.Bundle
	compiled.Modules = g.modules
	compiled.Data.Version = bundle.FormatVersion
	compiled.Data.Gate = g.config
	compiled.Data.Buckets = g.ns.bucketIndex(g.config.Name)
	return result, compiled.Seal()
}

// Check returns the diagnostics of every object.
func Check(objects *Objects) []Diagnostic {
	ns := analyse(objects)
	for _, gate := range objects.Gates {
		compileGate(ns, gate)
	}
	return ns.report.sorted()
}

// CheckObject checks an object in isolation, and returns its first Invalid diagnostic as an error, or nil.
func CheckObject(object metav1.Object) error {
	objects := &Objects{}
	objects.Add(object)
	for _, d := range Check(objects) {
		if d.Class == Invalid {
			return errors.New(d.Detail())
		}
	}
	return nil
}
