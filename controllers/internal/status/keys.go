package status

import (
	"context"
	"fmt"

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

// ensureKeys reports whether a Gate's version has every generated key that it needs. If the keys' Secret is missing, ensureKeys creates
// it with all the keys, needed or not, so that the operator needs no permission to update Secrets.
func (r *gateReconciler) ensureKeys(ctx context.Context, version *catalog.Version) (bool, error) {
	var missing bundle.SecretID
	for _, id := range version.Bundle.Data.Gate.GeneratedKeys() {
		if _, err := keyring.Parse(version.Secrets[id]); err != nil {
			missing = id
		}
	}
	if missing == "" {
		return true, nil
	}
	gate := version.Gate
	secret := &corev1.Secret{ObjectMeta: metav1.ObjectMeta{Namespace: gate.Namespace, Name: operatorapi.KeySecretName(gate.Name)}}
	if err := r.client.Get(ctx, client.ObjectKeyFromObject(secret), secret); err == nil {
		if kubemeta.IsGone(secret) {
			return false, fmt.Errorf("the Secret %q is being deleted: remove its finalizers to have new keys made", secret.Name)
		}
		if _, err := keyring.Parse(secret.Data[string(missing)]); err != nil {
			return false, fmt.Errorf("the entry %s of Secret %q %w; or delete the Secret to have new keys made", missing, secret.Name, err)
		}
		return false, nil
	}
	secret.Labels = map[string]string{v1alpha1.LabelSecret: "true", v1alpha1.LabelManagedBy: v1alpha1.ManagedByOperator}
	secret.Data = map[string][]byte{}
	for _, id := range bundle.GeneratedKeys {
		secret.Data[string(id)] = keyring.Generate()
	}
	if err := controllerutil.SetOwnerReference(gate, secret, r.client.Scheme()); err != nil {
		return false, err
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
		return false, fmt.Errorf("cannot make the Gate's keys: %w", err)
	}
	return false, nil
}
