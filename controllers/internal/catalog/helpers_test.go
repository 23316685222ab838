package catalog

import (
	"context"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"sync"
	"testing"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"pinfold.dev/pinfold/api/v1alpha1"
)

const tenant = "tenant"

// view lists one namespace's objects as they were at some resource version. It moves only when a test
// moves it, which no informer can be made to do.
type view struct {
	mu      sync.Mutex
	version int
	objects map[types.UID]client.Object
	lists   int
	// beforeList is called at each List, with the name of the kind.
	beforeList func(kind string)
}

func (v *view) List(ctx context.Context, list client.ObjectList, _ ...client.ListOption) error {
	partial, isPartial := list.(*metav1.PartialObjectMetadataList)
	listKind := reflect.TypeOf(list).Elem().Name()
	if isPartial {
		listKind = partial.Kind
	}
	kind := listKind[:len(listKind)-len("List")]
	if v.beforeList != nil {
		v.beforeList(kind)
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	v.lists++
	var items []runtime.Object
	for object := range maps.Values(v.objects) {
		switch {
		case reflect.TypeOf(object).Elem().Name() != kind:
		case isPartial:
			items = append(items, meta.AsPartialObjectMetadata(object))
		default:
			items = append(items, object)
		}
	}
	list.SetResourceVersion(strconv.Itoa(v.version))
	if err := meta.SetList(list, items); err != nil {
		return err
	}
	return ctx.Err()
}

func (v *view) Get(_ context.Context, key client.ObjectKey, into client.Object, _ ...client.GetOption) error {
	v.mu.Lock()
	defer v.mu.Unlock()
	for object := range maps.Values(v.objects) {
		if reflect.TypeOf(object) == reflect.TypeOf(into) && object.GetName() == key.Name {
			reflect.ValueOf(into).Elem().Set(reflect.ValueOf(object).Elem())
			return nil
		}
	}
	return apierrors.NewNotFound(schema.GroupResource{}, key.Name)
}

// put adds or replaces objects. A change of spec must bring its own generation.
func (v *view) put(objects ...client.Object) *view {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.objects == nil {
		v.objects = map[types.UID]client.Object{}
	}
	for _, object := range objects {
		v.version++
		object.SetResourceVersion(strconv.Itoa(v.version))
		v.objects[object.GetUID()] = object
	}
	return v
}

func (v *view) remove(uid types.UID) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.version++
	delete(v.objects, uid)
}

func (v *view) catchUpWith(other *view) *view {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.version = other.version
	v.objects = maps.Clone(other.objects)
	return v
}

// named uses the name as the UID too.
func named(name string) metav1.ObjectMeta {
	return metav1.ObjectMeta{Namespace: tenant, Name: name, UID: types.UID(name), Generation: 1}
}

func gate(name string, routes ...v1alpha1.Route) *v1alpha1.Gate {
	return &v1alpha1.Gate{ObjectMeta: named(name), Spec: v1alpha1.GateSpec{Routes: routes}}
}

func grant(user string) *v1alpha1.PathGrant {
	return &v1alpha1.PathGrant{ObjectMeta: named("grant-" + user), Spec: v1alpha1.PathGrantSpec{
		Subjects: []v1alpha1.Subject{{User: v1alpha1.Identifier(user)}}, Bucket: "files", Root: user,
	}}
}

func revocation(user string) *v1alpha1.Revocation {
	return &v1alpha1.Revocation{ObjectMeta: named("out-" + user), Spec: v1alpha1.RevocationSpec{
		User: v1alpha1.Identifier(user), IssuedBefore: new(metav1.Unix(1000, 0)),
	}}
}

func secret(name, key, value string) *corev1.Secret {
	s := &corev1.Secret{ObjectMeta: named(name), Data: map[string][]byte{key: []byte(value)}}
	s.Generation = 0
	return s
}

// drive has the Gate drive, a bucket, a grant for ann, and more.
func drive(more ...client.Object) *view {
	return new(view).put(slices.Concat([]client.Object{gate("drive"), &v1alpha1.FileBucket{ObjectMeta: named("files")}, grant("ann")}, more)...)
}

// refreshed compiles whatever has changed in a part, and returns the Gate drive.
func refreshed(t *testing.T, c *Catalog, p part) *Version {
	t.Helper()
	for p := range partCount {
		c.namespace(tenant).parts[p].stale.addAll()
	}
	if err := c.refresh(t.Context(), c.namespace(tenant), p); err != nil {
		t.Fatal(err)
	}
	return c.Snapshot(tenant).Gates["drive"]
}

// told does what the controller does when it hears of a change to an object, and returns the Gate drive.
func told(t *testing.T, c *Catalog, object client.Object) *Version {
	t.Helper()
	for _, p := range c.noteChange(reflect.TypeOf(object).Elem().Name(), object) {
		if err := c.refresh(t.Context(), c.namespace(tenant), p); err != nil {
			t.Fatal(err)
		}
	}
	return c.Snapshot(tenant).Gates["drive"]
}
