package kuberegistrar

import (
	"context"
	"errors"
	"reflect"
	"slices"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/util/sets"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/kinds"
	"pinfold.dev/pinfold/internal/kubemeta"
	"pinfold.dev/pinfold/internal/registrar"
)

// CheckUpdate returns registrar.ErrReadOnly if a GitOps controller's next apply would undo the update. Updates of tokens and Shares
// always pass: the API server lets no apply unset revoked, and no user is promised that their other updates will last.
func (s store) CheckUpdate(ctx context.Context, updated registrar.Object) error {
	switch updated.(type) {
	case *v1alpha1.APIToken, *v1alpha1.Share:
		return nil
	}
	stored := kinds.ByName[kinds.NameOf(updated)].New()
	if err := s.Live.Get(ctx, client.ObjectKeyFromObject(updated), stored); apierrors.IsNotFound(err) {
		return registrar.ErrConflict
	} else if err != nil {
		return err
	}
	if stored.GetResourceVersion() != updated.GetResourceVersion() {
		return registrar.ErrConflict
	}
	fields, err := changedFields(stored, updated)
	if err != nil {
		return err
	}
	isApplied := func(field string) bool {
		if account, isAccount := stored.(*v1alpha1.Account); isAccount {
			return kubemeta.ApplierOfAccount(account, field).IsController()
		}
		return kubemeta.ApplierOf(stored, "spec", field).IsController()
	}
	if slices.ContainsFunc(fields, isApplied) {
		return registrar.ErrReadOnly
	}
	return nil
}

// changedFields returns the names of the spec's fields that differ between two versions of an object.
func changedFields(before, after runtime.Object) ([]string, error) {
	was, wasErr := runtime.DefaultUnstructuredConverter.ToUnstructured(before)
	is, isErr := runtime.DefaultUnstructuredConverter.ToUnstructured(after)
	wasSpec, _ := was["spec"].(map[string]any)
	isSpec, _ := is["spec"].(map[string]any)
	names := sets.List(sets.KeySet(wasSpec).Union(sets.KeySet(isSpec)))
	return slices.DeleteFunc(names, func(name string) bool { return reflect.DeepEqual(wasSpec[name], isSpec[name]) }), errors.Join(wasErr, isErr)
}
