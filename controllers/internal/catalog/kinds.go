package catalog

import (
	"context"
	"fmt"
	"reflect"
	"slices"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/kinds"
	"pinfold.dev/pinfold/policy"
)

// KindSecret is the only built-in Kubernetes kind that policy is compiled from.
const KindSecret = "Secret"

// Kind is a kind of object that policy is compiled from.
type Kind struct{ kinds.Kind }

// Kinds are Pinfold's kinds, and Secret.
var Kinds = func() (all []Kind) {
	for kind := range kinds.Fields(&policy.Objects{}) {
		all = append(all, Kind{kind})
	}
	return append(all, Kind{kinds.Kind{Name: KindSecret, Object: reflect.TypeFor[corev1.Secret](), List: reflect.TypeFor[corev1.SecretList]()}})
}()

// KindOf returns the entry of Kinds with the given name. It panics if there is none.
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

// within extends list options so that a list from the API server selects the same objects of a namespace as the cache holds.
func (k Kind) within(namespace string, options ...client.ListOption) []client.ListOption {
	if k.Name == KindSecret {
		options = append(options, SecretSelector)
	}
	return append(options, client.InNamespace(namespace))
}

// SecretSelector selects the only Secrets that the operator reads.
var SecretSelector = client.MatchingLabels{v1alpha1.LabelSecret: "true"}

// Each lists objects of the kind, and calls visit for each. visit must not change an object, because it may be the cache's own copy.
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
