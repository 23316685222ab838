// Package policy compiles Pinfold's objects into OPA bundles. It is pure: it reads no clock, file or
// network, and the same objects give the same bundle in any order.
//
// A mistake never opens anything and never blocks the rest. A bad object is left out, except that a
// bad Revocation still applies; a bad route, or every route under bad custom Rego, is closed.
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
	Shares       []*v1alpha1.Share
	Accounts     []*v1alpha1.Account
	Invites      []*v1alpha1.Invite
	// Secrets holds the entries of each Secret, by its name.
	Secrets map[string]map[string][]byte
	// Rejected are the mistakes that were found in reading the objects above. The compiler treats them
	// as its own, and does not report them again.
	Rejected []Diagnostic
	// InCluster says that a Gate may have several sidecars, which share nothing but through Redis.
	InCluster bool
}

// Add adds an object of one of Pinfold's kinds, and reports whether it is one.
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
	// Secrets are the entries that the bundle refers to, and no others.
	Secrets bundle.Secrets
	// Retired names, in order, the APITokens that this Gate's maxTokensPerOwner has retired. The compiler knows
	// no history, so whoever runs it adds the Gate to their status.retiredBy, which keeps them retired.
	Retired []string
	// Diagnostics are about this Gate and every object that is not a Gate.
	Diagnostics []Diagnostic
}

// Compile compiles the Gate with the given name. Mistakes in the objects are diagnostics, and the
// bundle is safe to enforce in spite of them.
func Compile(objects *Objects, gateName string) (*Result, error) {
	_, outcome, err := NewCompiler(objects, gateName)
	if err != nil {
		return nil, err
	}
	result := outcome.Results[gateName]
	result.Diagnostics = outcome.Diagnostics
	return result, nil
}

// CompileAll compiles every Gate, and checks what they share only once. The Results are by name, and
// have no diagnostics: those of every object are beside them.
func CompileAll(objects *Objects) (map[string]*Result, []Diagnostic, error) {
	_, outcome, err := NewCompiler(objects)
	if err != nil {
		return nil, nil, err
	}
	return outcome.Results, outcome.Diagnostics, nil
}

// index returns what the members of a namespace give the Gate. Its bundle has only data, and its secrets only passwords.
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

// result returns the Gate's whole policy.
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

// CheckObject returns the first mistake that an object has by itself, or nil.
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
