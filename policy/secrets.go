package policy

import (
	"crypto/x509"
	"errors"
	"maps"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/keyring"
	"pinfold.dev/pinfold/internal/suggest"
	"pinfold.dev/pinfold/policy/bundle"
)

// secretFormat checks a Secret entry, and returns an error if the entry is unfit for its purpose.
type secretFormat func(entry []byte) error

func oneValue(entry []byte) error {
	_, err := keyring.Value(entry)
	return err
}

func oneKey(entry []byte) error {
	_, err := keyring.SharedKey(entry)
	return err
}

func keyLines(entry []byte) error {
	_, err := keyring.Parse(entry)
	return err
}

func certificates(entry []byte) error {
	if !x509.NewCertPool().AppendCertsFromPEM(entry) {
		return errors.New("has no certificate: put the authority's in it, in PEM")
	}
	return nil
}

// useSecret calls collectSecret, and adds the entry to the secrets that this Gate's sidecars receive.
func (g *gateCompiler) useSecret(at field, ref *v1alpha1.SecretKeyRef, format secretFormat) bundle.SecretID {
	return g.ns.collectSecret(g.secrets, at, ref, format)
}

// collectSecret returns the ID of the Secret entry that ref names, or "" if ref is nil. If the entry is missing or has the wrong format,
// collectSecret reports that. Otherwise it stores the entry in the given map.
func (ns *namespace) collectSecret(into bundle.Secrets, at field, ref *v1alpha1.SecretKeyRef, format secretFormat) bundle.SecretID {
	if ref == nil {
		return ""
	}
	name := string(ref.Name)
	id := bundle.SecretID(name + "/" + ref.Key)
	entries, exists := ns.objects.Secrets[name]
	if !exists {
		at.child("name").unresolved(name, `there is no such Secret: apply one, with the label %s: "true"`, v1alpha1.LabelSecret)
	} else if entry, exists := entries[ref.Key]; !exists {
		at.child("key").unresolved(ref.Key, "Secret %q has no such entry: %s", name, suggest.Nearest(ref.Key, maps.Keys(entries), "add it"))
	} else if err := format(entry); err != nil {
		at.child("key").unresolved(ref.Key, "this entry of Secret %q %v", name, err)
	} else {
		into[id] = entry
	}
	return id
}
