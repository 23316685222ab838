// Package policy compiles Pinfold's objects into OPA bundles. It is pure: it reads no clock, file or
// network, and the same objects give the same bundle in any order.
//
// A mistake never opens anything and never blocks the rest. A bad object is left out, except that a
// bad Revocation still applies; a bad route, or every route under bad custom Rego, is closed.
package policy

import (
	"errors"
	"fmt"
	"slices"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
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
	switch object := object.(type) {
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
	case *v1alpha1.Account:
		o.Accounts = append(o.Accounts, object)
	case *v1alpha1.Invite:
		o.Invites = append(o.Invites, object)
	case *v1alpha1.Share:
		o.Shares = append(o.Shares, object)
	default:
		return false
	}
	return true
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
	i := slices.IndexFunc(objects.Gates, func(gate *v1alpha1.Gate) bool { return gate.Name == gateName })
	if i < 0 {
		return nil, fmt.Errorf("there is no Gate named %q", gateName)
	}
	ns := analyse(objects)
	result, err := ns.compile(objects.Gates[i])
	if err != nil {
		return nil, err
	}
	result.Diagnostics = ns.report.sorted()
	return result, nil
}

// CompileAll compiles every Gate, and checks what they share only once. The Results are by name, and
// have no diagnostics: those of every object are beside them.
func CompileAll(objects *Objects) (map[string]*Result, []Diagnostic, error) {
	ns := analyse(objects)
	results := map[string]*Result{}
	for _, gate := range objects.Gates {
		var err error
		results[gate.Name], err = ns.compile(gate)
		if err != nil {
			return nil, nil, fmt.Errorf("compiling Gate %q: %w", gate.Name, err)
		}
	}
	return results, ns.report.sorted(), nil
}

func (ns *namespace) compile(object *v1alpha1.Gate) (*Result, error) {
	gate := compileGate(ns, object)
	buckets := ns.bucketIndex(object.Name)
	tokens := gate.tokenIndex()
	compiled := &bundle.Bundle{
		Modules: gate.modules,
		Data: bundle.Data{
			Version:     bundle.FormatVersion,
			Gate:        gate.config,
			Buckets:     buckets,
			Grants:      bundle.NewGrantIndex(ns.grantIndex(object.Name, buckets)),
			Permits:     ns.permitIndex(object.Name),
			Tokens:      tokens.byName,
			TokenHashes: tokens.byHash,
			Revocations: ns.revocationIndex(object.Name),
		},
	}
	gate.indexAccounts(&compiled.Data)
	gate.indexShares(&compiled.Data)
	gate.indexMade(&compiled.Data)
	if err := compiled.Seal(); err != nil {
		return nil, err
	}
	return &Result{Bundle: compiled, Secrets: gate.secrets, Retired: tokens.retired}, nil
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
