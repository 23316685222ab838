// Package kuberegistrar runs the registrar in a cluster. It provides a registrar.Store that is backed by the API server, and the
// controllers that call the registrar when Gates, Accounts and related objects change.
package kuberegistrar

import (
	"context"
	"errors"
	"maps"
	"strings"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/util/validation"
	"k8s.io/client-go/util/retry"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/controllers/internal/catalog"
	"pinfold.dev/pinfold/internal/kubemeta"
	"pinfold.dev/pinfold/internal/registrar"
	"pinfold.dev/pinfold/policy"
)

// +kubebuilder:rbac:groups=pinfold.dev,resources=apitokens;shares;invites,verbs=create;update;delete
// +kubebuilder:rbac:groups=pinfold.dev,resources=pathgrants;permits,verbs=create;update;delete
// +kubebuilder:rbac:groups=pinfold.dev,resources=accounts,verbs=create;update

// Cluster builds registrars that store their objects in the API server. Any replica may use them.
type Cluster struct {
	// Cached reads from the informers, and Live from the API server.
	Cached client.Reader
	Live   client.Client
	// Author is recorded in each written object as the user who changed it.
	Author string
}

// Registrar returns a registrar that writes for the given Gate.
func (c Cluster) Registrar(gate *v1alpha1.Gate) *registrar.Registrar {
	return &registrar.Registrar{Store: store{c, gate}, Gate: gate, Check: policy.CheckObject, Clock: time.Now}
}

type store struct {
	Cluster
	gate *v1alpha1.Gate
}

func (s store) Get(ctx context.Context, kind, name string) (registrar.Object, error) {
	// The name may come from a client and becomes part of a URL, so it is validated first.
	if len(validation.IsDNS1123Subdomain(name)) > 0 {
		return nil, nil //nolint:nilnil // The interface has nil for none.
	}
	object := catalog.KindOf(kind).New()
	if err := s.Live.Get(ctx, client.ObjectKey{Namespace: s.gate.Namespace, Name: name}, object); err != nil {
		return nil, client.IgnoreNotFound(err)
	}
	// An object that is being deleted counts as absent, even a Revocation that is still in force: a change to it would soon be lost.
	if object.GetDeletionTimestamp() != nil {
		return nil, nil //nolint:nilnil // The interface has nil for none.
	}
	return object, nil
}

func (s store) list(ctx context.Context, from client.Reader, kind string, having client.MatchingLabels) (objects []registrar.Object, _ error) {
	keep := func(object client.Object) {
		if !kubemeta.IsGone(object) {
			objects = append(objects, object)
		}
	}
	err := catalog.KindOf(kind).Each(ctx, from, keep, client.InNamespace(s.gate.Namespace), having)
	return objects, err
}

func (s store) List(ctx context.Context, kind string, having map[string]string) ([]registrar.Object, error) {
	return s.list(ctx, s.Live, kind, having)
}

func (s store) Known(ctx context.Context, kind string, having map[string]string) ([]registrar.Object, error) {
	return s.list(ctx, s.Cached, kind, having)
}

func (s store) Create(ctx context.Context, object registrar.Object) error {
	object.SetNamespace(s.gate.Namespace)
	return translate(s.Live.Create(ctx, s.stamped(object)))
}

func (s store) stamped(object registrar.Object) registrar.Object {
	object.SetAnnotations(labels.Merge(object.GetAnnotations(), map[string]string{v1alpha1.AnnotationGrantedBy: s.Author}))
	return object
}

func (s store) Update(ctx context.Context, object registrar.Object) error {
	err := s.CheckUpdate(ctx, object)
	if err == nil {
		err = s.Live.Update(ctx, s.stamped(object))
	}
	if apierrors.IsNotFound(err) {
		return registrar.ErrConflict
	}
	return translate(err)
}

// Delete deletes an object only if its UID, spec and labels are unchanged since the caller read it.
func (s store) Delete(ctx context.Context, object registrar.Object) error {
	latest := object.DeepCopyObject().(client.Object)
	err := retry.RetryOnConflict(retry.DefaultRetry, func() error {
		if err := s.Live.Get(ctx, client.ObjectKeyFromObject(object), latest); err != nil {
			return err
		}
		if latest.GetUID() == object.GetUID() && latest.GetDeletionTimestamp() != nil {
			return nil
		}
		if latest.GetUID() != object.GetUID() || latest.GetGeneration() != object.GetGeneration() || !maps.Equal(latest.GetLabels(), object.GetLabels()) {
			return registrar.ErrConflict
		}
		// A controller that applies the object would recreate it. An object that was applied by hand, as in a restore, can be deleted.
		if kubemeta.ApplierOf(latest, "spec").IsController() {
			return registrar.ErrReadOnly
		}
		return s.Live.Delete(ctx, latest, client.Preconditions{ResourceVersion: new(latest.GetResourceVersion())})
	})
	return translate(client.IgnoreNotFound(err))
}

func translate(err error) error {
	switch {
	case apierrors.IsConflict(err), apierrors.IsAlreadyExists(err):
		return registrar.ErrConflict
	case apierrors.IsInvalid(err):
		// Only the field's name is reported, because the API server's message quotes the value.
		status, _ := errors.AsType[*apierrors.StatusError](err)
		field := "a value"
		if details := status.Status().Details; details != nil && len(details.Causes) > 0 {
			field = strings.TrimPrefix(details.Causes[0].Field, "spec.")
		}
		return registrar.Invalid("%s is missing, too long, or not one that is allowed", field)
	}
	return err
}
