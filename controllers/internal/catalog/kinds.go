package catalog

import (
	"context"
	"fmt"
	"slices"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/policy"
)

// KindSecret is the one kind of Kubernetes' own that policy is compiled from.
const KindSecret = "Secret"

// Kind is a kind of object that policy is compiled from.
type Kind struct {
	Name    string
	New     func() client.Object
	NewList func() client.ObjectList
}

func kind[O, L any, PO interface {
	*O
	client.Object
}, PL interface {
	*L
	client.ObjectList
}](name string) Kind {
	return Kind{Name: name, New: func() client.Object { return PO(new(O)) }, NewList: func() client.ObjectList { return PL(new(L)) }}
}

// Kinds are Pinfold's, and Secret.
var Kinds = []Kind{
	kind[v1alpha1.Gate, v1alpha1.GateList](v1alpha1.KindGate),
	kind[v1alpha1.FileBucket, v1alpha1.FileBucketList](v1alpha1.KindFileBucket),
	kind[v1alpha1.PathGrant, v1alpha1.PathGrantList](v1alpha1.KindPathGrant),
	kind[v1alpha1.APIToken, v1alpha1.APITokenList](v1alpha1.KindAPIToken),
	kind[v1alpha1.TokenTarget, v1alpha1.TokenTargetList](v1alpha1.KindTokenTarget),
	kind[v1alpha1.Permit, v1alpha1.PermitList](v1alpha1.KindPermit),
	kind[v1alpha1.Revocation, v1alpha1.RevocationList](v1alpha1.KindRevocation),
	kind[v1alpha1.Account, v1alpha1.AccountList](v1alpha1.KindAccount),
	kind[v1alpha1.Invite, v1alpha1.InviteList](v1alpha1.KindInvite),
	kind[v1alpha1.Share, v1alpha1.ShareList](v1alpha1.KindShare),
	kind[corev1.Secret, corev1.SecretList](KindSecret),
}

// KindOf returns the one of Kinds that has a name, which one must.
func KindOf(name string) Kind {
	return Kinds[slices.IndexFunc(Kinds, func(kind Kind) bool { return kind.Name == name })]
}

func (k Kind) metadataList() *metav1.PartialObjectMetadataList {
	version := v1alpha1.GroupVersion
	if k.Name == KindSecret {
		version = corev1.SchemeGroupVersion
	}
	list := &metav1.PartialObjectMetadataList{}
	list.SetGroupVersionKind(version.WithKind(k.Name + "List"))
	return list
}

// within adds to some options those that select what the cache has of a namespace.
func (k Kind) within(namespace string, options ...client.ListOption) []client.ListOption {
	if k.Name == KindSecret {
		options = append(options, SecretSelector)
	}
	return append(options, client.InNamespace(namespace))
}

// SecretSelector selects the only Secrets that the operator reads.
var SecretSelector = client.MatchingLabels{v1alpha1.LabelSecret: "true"}

// Each calls visit for each object that a reader lists. A cache's objects must not be changed.
func (k Kind) Each(ctx context.Context, reader client.Reader, visit func(client.Object), options ...client.ListOption) error {
	list := k.NewList()
	if err := reader.List(ctx, list, append(options, client.UnsafeDisableDeepCopy)...); err != nil {
		return fmt.Errorf("listing %s objects: %w", k.Name, err)
	}
	return meta.EachListItem(list, func(item runtime.Object) error {
		if object, ok := item.(client.Object); ok {
			visit(object)
		}
		return nil
	})
}

// Add adds an object of any of Kinds to the compiler's input.
func Add(to *policy.Objects, object client.Object) {
	secret, isSecret := object.(*corev1.Secret)
	if !isSecret {
		to.Add(object)
		return
	}
	if to.Secrets == nil {
		to.Secrets = map[string]map[string][]byte{}
	}
	to.Secrets[secret.Name] = secret.Data
}
