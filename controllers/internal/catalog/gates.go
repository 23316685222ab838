package catalog

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/operatorapi"
	"pinfold.dev/pinfold/policy"
	"pinfold.dev/pinfold/policy/bundle"
)

// compiledGate is a Gate's compiled policy without its Revocations, which are compiled separately.
type compiledGate struct {
	gate           *v1alpha1.Gate
	bundle         *bundle.Bundle
	secrets        bundle.Secrets
	secretsVersion string
}

// completeGates adds to each result what the compiler cannot know: removed grants, generated keys and the version of the secrets.
func (pc *partCompiler) completeGates(next *compiled, namespace string, results map[string]*policy.Result) {
	next.gates = map[string]*compiledGate{}
	for name, result := range results {
		previous := &compiledGate{bundle: &bundle.Bundle{}}
		if pc.last != nil && pc.last.gates[name] != nil {
			previous = pc.last.gates[name]
		}
		gate := *previous
		gate.gate = pc.inputs[Key{v1alpha1.KindGate, types.NamespacedName{Namespace: namespace, Name: name}}].(*v1alpha1.Gate)
		gate.bundle = new(*result.Bundle)
		gate.bundle.Data.RememberRemoved(&previous.bundle.Data, time.Now())
		if next.changes == nil || slices.ContainsFunc(next.changes[name], func(c bundle.Change) bool { return c.Index == bundle.AccountsIndex }) {
			pc.setSecrets(&gate, result.Secrets)
		}
		if next.changes != nil {
			// Drop the changes to Revocations. Sidecars get those from revocationsPart, and this part sees only the ones that pause tokens.
			own := slices.DeleteFunc(next.changes[name], func(c bundle.Change) bool { return c.Index == bundle.RevocationsIndex })
			former := bundle.Changes(&bundle.Data{FormerGrants: previous.bundle.Data.FormerGrants}, &bundle.Data{FormerGrants: gate.bundle.Data.FormerGrants})
			next.changes[name] = append(own, former...)
		}
		next.gates[name] = &gate
	}
}

func (pc *partCompiler) setSecrets(gate *compiledGate, compiled bundle.Secrets) {
	secret := func(name string) *corev1.Secret {
		found, _ := pc.inputs[Key{KindSecret, types.NamespacedName{Namespace: gate.gate.Namespace, Name: name}}].(*corev1.Secret)
		return cmp.Or(found, &corev1.Secret{})
	}
	generated := func(id bundle.SecretID) *corev1.Secret {
		return secret(operatorapi.SecretOfKey(gate.gate.Name, string(id)))
	}
	gate.secrets = maps.Clone(compiled)
	for _, id := range gate.bundle.Data.Gate.GeneratedKeys() {
		if key, made := generated(id).Data[string(id)]; made {
			gate.secrets[id] = key
		}
	}
	// The version comes from the Secrets' metadata, because a digest of their content could reveal that content.
	var versions []string
	for _, id := range slices.Sorted(maps.Keys(gate.secrets)) {
		source := generated(id)
		if name, _, named := strings.Cut(string(id), "/"); named {
			source = secret(name)
		}
		version := string(source.UID) + "/" + source.ResourceVersion
		if user, isPassword := id.PasswordUser(); isPassword {
			version = gate.bundle.Data.Accounts[user].Stamp
		}
		versions = append(versions, string(id), version)
	}
	gate.secretsVersion = digest(versions...)
}
