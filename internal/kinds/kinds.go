// Package kinds is the table of Pinfold's kinds, for code that treats every kind alike. The table is read from the scheme that
// api/v1alpha1 registers, so outside api/ a new kind needs only a field in policy.Objects.
package kinds

import (
	"iter"
	"reflect"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"

	"pinfold.dev/pinfold/api/v1alpha1"
)

// Kind has the Go types of one kind: a struct for an object, and a struct for a list of objects.
type Kind struct {
	Name         string
	Object, List reflect.Type
}

// ByName maps the name of each of Pinfold's kinds, such as "Gate", to its Go types.
var ByName = func() map[string]Kind {
	scheme := runtime.NewScheme()
	_ = v1alpha1.AddToScheme(scheme) // It never fails.
	types := scheme.KnownTypes(v1alpha1.GroupVersion)
	all := map[string]Kind{}
	for name, object := range types {
		// The scheme also holds lists and options, which have no list type of their own.
		if list := types[name+"List"]; list != nil {
			all[name] = Kind{Name: name, Object: object, List: list}
		}
	}
	return all
}()

// New returns an empty object of the kind.
func (k Kind) New() Object { return reflect.New(k.Object).Interface().(Object) }

// NewList returns an empty list of the kind.
func (k Kind) NewList() List { return reflect.New(k.List).Interface().(List) }

// Object has the methods of controller-runtime's client.Object, which the compiler must not import.
type Object interface {
	metav1.Object
	runtime.Object
}

// WithStatus is an Object with the status fields that all of Pinfold's kinds have.
type WithStatus interface {
	Object
	CommonStatus() *v1alpha1.Status
}

// List has the methods of controller-runtime's client.ObjectList.
type List interface {
	metav1.ListInterface
	runtime.Object
}

// NameOf returns the name of a typed object's kind. It goes by the Go type, because clients leave TypeMeta empty.
func NameOf(object metav1.Object) string { return reflect.TypeOf(object).Elem().Name() }

// Fields yields, in order, each field of a struct that is a slice of one of Pinfold's kinds. holder points to the struct, which
// in practice is policy.Objects: this package is below the compiler and cannot import that type.
func Fields(holder any) iter.Seq2[Kind, reflect.Value] {
	return func(yield func(Kind, reflect.Value) bool) {
		fields := reflect.ValueOf(holder).Elem()
		for i := range fields.NumField() { //nolint:modernize // Value.Fields allocates, and Objects.Add runs this for every object.
			field := fields.Field(i)
			if field.Kind() != reflect.Slice || field.Type().Elem().Kind() != reflect.Pointer {
				continue
			}
			if kind, known := ByName[field.Type().Elem().Elem().Name()]; known && !yield(kind, field) {
				return
			}
		}
	}
}

// Objects returns the objects of every kind in holder, which is a pointer to a struct, as for Fields.
func Objects(holder any) (objects []metav1.Object) {
	for _, field := range Fields(holder) {
		for i := range field.Len() {
			objects = append(objects, field.Index(i).Interface().(metav1.Object))
		}
	}
	return objects
}
