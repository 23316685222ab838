package registrar

import (
	"context"
	"errors"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
)

// Object is of one of Pinfold's kinds.
type Object interface {
	metav1.Object
	runtime.Object
}

// Store holds the objects of the Gate's namespace. What it returns must be copied before it is changed.
type Store interface {
	// Get returns an object as it is now, or nil.
	Get(ctx context.Context, kind, name string) (Object, error)
	// List returns, as they are now, the objects of a kind that have all of some labels.
	List(ctx context.Context, kind string, labels map[string]string) ([]Object, error)
	// Known is cheaper than List, and may be a moment behind.
	Known(ctx context.Context, kind string, labels map[string]string) ([]Object, error)

	// Create and Update return what Invalid does for an object that its schema refuses.
	Create(ctx context.Context, object Object) error
	Update(ctx context.Context, object Object) error
	// Delete is content with an object that is gone.
	Delete(ctx context.Context, object Object) error

	// Ledger returns the text that ChangeLedger last kept, or nil.
	Ledger(ctx context.Context) ([]byte, error)
	// ChangeLedger keeps what change returns. No other runs in the namespace meanwhile, as long as change keeps to its context.
	ChangeLedger(ctx context.Context, change func(ctx context.Context, text []byte) []byte) error

	// BootstrapToken returns the Gate's, or "".
	BootstrapToken(ctx context.Context) (string, error)
	// SetBootstrapToken stores one where there is none or, given "", deletes it.
	SetBootstrapToken(ctx context.Context, token string) error
}

var (
	// ErrConflict means that an object has been made, changed or deleted since it was read.
	ErrConflict = errors.New("the object has just changed")
	// ErrReadOnly means that an object is in a policy file.
	ErrReadOnly = errors.New("the object is read-only")
)

// as gives objects of one kind their type.
func as[T Object](objects []Object, err error) ([]T, error) {
	typed := make([]T, len(objects))
	for i, object := range objects {
		typed[i] = object.(T)
	}
	return typed, err
}
