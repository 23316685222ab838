package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"

	"k8s.io/client-go/util/retry"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/cmd/pinfold/internal/standalone"
	"pinfold.dev/pinfold/internal/kinds"
	"pinfold.dev/pinfold/internal/kubemeta"
	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/internal/statefile"
)

// The methods in this file change the objects that the web's administrators can change too: those in a state directory, and those in a
// cluster that no controller applies.

func (f *files) createInState(kind, name string, document []byte) (string, error) {
	path := standalone.ObjectFile(f.stateDir, kind, name)
	return path, cmp.Or(statefile.MakeDir(filepath.Dir(path)), manifest.Source{Path: path}.Replace(document, 0o600))
}

func (f *files) add(_ context.Context, revocation *v1alpha1.Revocation) (string, error) {
	revocation.Namespace = f.written
	revocation.SetGroupVersionKind(v1alpha1.GroupVersion.WithKind(v1alpha1.KindRevocation))
	document, err := manifest.Marshal(revocation)
	if err != nil {
		return "", err
	}
	return f.createInState(v1alpha1.KindRevocation, revocation.Name, document)
}

// findInState returns an object's own file in the state directory, and the object's document in that file.
func (f *files) findInState(object kinds.Object) (manifest.Source, *manifest.Document, error) {
	kind := kinds.NameOf(object)
	source := manifest.Find(standalone.ObjectFile(f.stateDir, kind, object.GetName()))
	known, err := f.find(kind, object.GetName())
	if err != nil {
		return source, nil, err
	}
	switch {
	case !errors.Is(source.Err, os.ErrNotExist):
	case manifest.Absolute(known.File) == manifest.Absolute(source.Path):
		return source, nil, source.Err
	default:
		return source, nil, fmt.Errorf("it is in the policy file %s: change it there", known.File)
	}
	file := manifest.Read(source)
	if file.Unreadable() || len(file.Documents) != 1 || !file.Documents[0].Readable() || !reflect.DeepEqual(file.Documents[0].Object(), object) {
		return source, nil, fmt.Errorf("%s has a mistake, holds something else, or has just changed: look there", source.Path)
	}
	return source, file.Documents[0], nil
}

func (f *files) remove(_ context.Context, object kinds.Object) (string, error) {
	source, _, err := f.findInState(object)
	if errors.Is(err, os.ErrNotExist) {
		return source.Path, nil // A running pinfold run has just deleted it.
	}
	if err != nil {
		return "", err
	}
	return source.Path, source.Remove()
}

func (f *files) setDisabled(_ context.Context, revocation *v1alpha1.Revocation, disabled bool) (string, error) {
	_, d, err := f.findInState(revocation)
	if err != nil {
		return "", err
	}
	return d.File, manifest.SetEntries(d, "spec", func(*manifest.Document) map[string]bool { return map[string]bool{"disabled": disabled} })
}

func (c *cluster) add(ctx context.Context, revocation *v1alpha1.Revocation) (string, error) {
	revocation.Namespace = c.within
	return c.where(), c.client.Create(ctx, revocation)
}

// change calls write with the latest version of an object, unless the spec has changed since the object was read, or a controller applies the
// field at path. It tries again after a conflict, because the operator writes the object's status at any time.
func (c *cluster) change(ctx context.Context, object kinds.Object, path []string, write func(latest client.Object) error) error {
	return retry.RetryOnConflict(retry.DefaultRetry, func() error {
		latest := kinds.ByName[kinds.NameOf(object)].New()
		if err := c.client.Get(ctx, client.ObjectKeyFromObject(object), latest); err != nil {
			return err
		}
		applier := kubemeta.ApplierOf(latest, path...)
		switch {
		case latest.GetUID() != object.GetUID() || latest.GetGeneration() != object.GetGeneration():
			return errors.New("it has just changed: try again")
		case applier.IsController():
			return fmt.Errorf("%s applies it, and would undo a change: change the files that it applies", applier)
		}
		if err := write(latest); err != nil {
			return err
		}
		return c.checkApplier(applier, latest)
	})
}

func (c *cluster) remove(ctx context.Context, object kinds.Object) (string, error) {
	err := c.change(ctx, object, []string{"spec"}, func(latest client.Object) error {
		if err := c.client.Delete(ctx, latest, client.Preconditions{ResourceVersion: new(latest.GetResourceVersion())}); err != nil {
			return err
		}
		if finalizers := latest.GetFinalizers(); len(finalizers) > 0 && kubemeta.OnlyCloses(latest) {
			return fmt.Errorf("it is being deleted, and holds until its finalizer %s is removed", finalizers[0])
		}
		return nil
	})
	return c.where(), client.IgnoreNotFound(err)
}

func (c *cluster) setDisabled(ctx context.Context, revocation *v1alpha1.Revocation, disabled bool) (string, error) {
	return c.where(), c.change(ctx, revocation, []string{"spec", "disabled"}, func(latest client.Object) error {
		changed := latest.(*v1alpha1.Revocation).DeepCopy()
		changed.Spec.Disabled = disabled
		return c.client.Patch(ctx, changed, client.MergeFromWithOptions(latest, client.MergeFromWithOptimisticLock{}))
	})
}
