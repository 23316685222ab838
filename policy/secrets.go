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

// secretFormat fails for an entry that cannot serve its purpose.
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

// secret returns the entry that ref names, or nil if ref is nil or the entry is missing or unfit.
func (ns *namespace) secret(at field, ref *v1alpha1.SecretKeyRef, format secretFormat) []byte {
	if ref == nil {
		return nil
	}
	name := string(ref.Name)
	entries, exists := ns.objects.Secrets[name]
	if !exists {
		at.child("name").unresolved(name, `there is no such Secret: apply one, with the label %s: "true"`, v1alpha1.LabelSecret)
		return nil
	}
	entry, exists := entries[ref.Key]
	if !exists {
		at.child("key").unresolved(ref.Key, "Secret %q has no such entry: %s", name, suggest.Nearest(ref.Key, maps.Keys(entries), "add it"))
		return nil
	}
	if err := format(entry); err != nil {
		at.child("key").unresolved(ref.Key, "this entry of Secret %q %v", name, err)
		return nil
	}
	return entry
}

// useSecret returns the ID of the entry that ref names, and sends the entry along if it is fit for use.
func (g *gateCompiler) useSecret(at field, ref *v1alpha1.SecretKeyRef, format secretFormat) bundle.SecretID {
	return g.ns.collectSecret(g.secrets, at, ref, format)
}

func (ns *namespace) collectSecret(into bundle.Secrets, at field, ref *v1alpha1.SecretKeyRef, format secretFormat) bundle.SecretID {
	id := bundle.SecretID(string(ref.Name) + "/" + ref.Key)
	if entry := ns.secret(at, ref, format); entry != nil {
		into[id] = entry
	}
	return id
}
