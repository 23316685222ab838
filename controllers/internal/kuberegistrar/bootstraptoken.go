package kuberegistrar

import (
	"context"
	"fmt"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller/controllerutil"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/kubemeta"
)

// +kubebuilder:rbac:groups="",resources=secrets,verbs=create;delete

const (
	bootstrapSuffix = "-bootstrap"
	bootstrapEntry  = "token"
)

func (s store) bootstrapSecret() *corev1.Secret {
	return &corev1.Secret{ObjectMeta: metav1.ObjectMeta{
		Namespace: s.gate.Namespace, Name: s.gate.Name + bootstrapSuffix,
		Labels: map[string]string{v1alpha1.LabelSecret: "true", v1alpha1.LabelManagedBy: v1alpha1.ManagedByOperator},
	}}
}

// findBootstrapSecret returns the Gate's bootstrap Secret, or nil. It ignores a Secret that lacks the operator's labels.
func (s store) findBootstrapSecret(ctx context.Context) (*corev1.Secret, error) {
	wanted := s.bootstrapSecret()
	var found corev1.SecretList
	err := s.Live.List(ctx, &found, client.InNamespace(wanted.Namespace), client.MatchingLabels(wanted.Labels), client.MatchingFields{"metadata.name": wanted.Name})
	if len(found.Items) == 0 || kubemeta.IsGone(&found.Items[0]) {
		return nil, err
	}
	return &found.Items[0], nil
}

func (s store) BootstrapToken(ctx context.Context) (string, error) {
	secret, err := s.findBootstrapSecret(ctx)
	if secret == nil {
		return "", err
	}
	return string(secret.Data[bootstrapEntry]), nil
}

func (s store) SetBootstrapToken(ctx context.Context, token string) error {
	if token == "" {
		secret, err := s.findBootstrapSecret(ctx)
		if secret == nil {
			return err
		}
		return client.IgnoreNotFound(s.Live.Delete(ctx, secret, client.Preconditions{UID: &secret.UID}))
	}
	secret := s.bootstrapSecret()
	secret.Data = map[string][]byte{bootstrapEntry: []byte(token)}
	if err := controllerutil.SetOwnerReference(s.gate, secret, s.Live.Scheme()); err != nil {
		return err
	}
	if err := s.Live.Create(ctx, secret); err != nil {
		return fmt.Errorf("making the Secret %s: %w", secret.Name, err)
	}
	return nil
}
