package status

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller/controllerutil"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/controllers/internal/catalog"
	"pinfold.dev/pinfold/internal/keyring"
	"pinfold.dev/pinfold/internal/kubemeta"
	"pinfold.dev/pinfold/internal/operatorapi"
	"pinfold.dev/pinfold/policy/bundle"
)

// +kubebuilder:rbac:groups="",resources=secrets,verbs=create

// ensureKeys reports whether a Gate's version has every generated key that it needs, and has the missing keys made.
func (r *gateReconciler) ensureKeys(ctx context.Context, version *catalog.Version) (bool, error) {
	missing := map[string]bundle.SecretID{}
	for _, id := range version.Bundle.Data.Gate.GeneratedKeys() {
		if _, err := keyring.Parse(version.Secrets[id]); err != nil {
			missing[operatorapi.SecretOfKey(version.Gate.Name, string(id))] = id
		}
	}
	var failures []error
	for _, name := range slices.Sorted(maps.Keys(missing)) {
		failures = append(failures, r.makeKeys(ctx, version.Gate, name, missing[name]))
	}
	return len(missing) == 0, errors.Join(failures...)
}

// makeKeys creates the named Secret, or says why the one that exists lacks a key. It creates the Secret with all of its keys, needed or
// not, so that the operator needs no permission to update Secrets.
func (r *gateReconciler) makeKeys(ctx context.Context, gate *v1alpha1.Gate, name string, missing bundle.SecretID) error {
	secret := &corev1.Secret{ObjectMeta: metav1.ObjectMeta{Namespace: gate.Namespace, Name: name}}
	if err := r.client.Get(ctx, client.ObjectKeyFromObject(secret), secret); err == nil {
		if kubemeta.IsGone(secret) {
			return fmt.Errorf("the Secret %q is being deleted: remove its finalizers to have new keys made", secret.Name)
		}
		if _, err := keyring.Parse(secret.Data[string(missing)]); err != nil {
			return fmt.Errorf("the entry %s of Secret %q %w; or delete the Secret to have new keys made", missing, secret.Name, err)
		}
		return nil
	}
	secret.Labels = map[string]string{v1alpha1.LabelSecret: "true", v1alpha1.LabelManagedBy: v1alpha1.ManagedByOperator}
	secret.Data = map[string][]byte{}
	for _, id := range bundle.GeneratedKeys {
		if operatorapi.SecretOfKey(gate.Name, string(id)) == name {
			secret.Data[string(id)] = id.Generate()
		}
	}
	if err := controllerutil.SetOwnerReference(gate, secret, r.client.Scheme()); err != nil {
		return err
	}
	err := r.client.Create(ctx, secret)
	if apierrors.IsAlreadyExists(err) {
		// The existing Secret may be the operator's own, and not yet cached. If a synced cache still lacks the Secret, it has no label.
		err = r.catalog.Sync(ctx, gate.Namespace)
		if err == nil && r.client.Get(ctx, client.ObjectKeyFromObject(secret), secret) != nil {
			err = fmt.Errorf(`a Secret %q is there without the label %s: "true": label it, or delete it`, secret.Name, v1alpha1.LabelSecret)
		}
	}
	if err != nil {
		return fmt.Errorf("cannot make the Gate's keys: %w", err)
	}
	return nil
}
