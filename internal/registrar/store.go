package registrar

import (
	"context"
	"errors"

	"pinfold.dev/pinfold/internal/kinds"
)

// Object is an object of any of Pinfold's kinds.
type Object = kinds.Object

// Store holds the objects of the Gate's namespace. A caller must copy a returned object before changing it.
type Store interface {
	// Get returns the current version of an object, or nil if there is none.
	Get(ctx context.Context, kind, name string) (Object, error)
	// List returns the current versions of the objects that have the kind and all the given labels.
	List(ctx context.Context, kind string, labels map[string]string) ([]Object, error)
	// Known is like List, but may read a cache. It is cheaper, and may lag.
	Known(ctx context.Context, kind string, labels map[string]string) ([]Object, error)

	// Create and Update return an error made by Invalid if the object violates its schema.
	Create(ctx context.Context, object Object) error
	Update(ctx context.Context, object Object) error
	// CheckUpdate returns ErrReadOnly if Update would. It changes nothing.
	CheckUpdate(ctx context.Context, object Object) error
	// Delete succeeds if the object is already gone.
	Delete(ctx context.Context, object Object) error

	// Ledger returns the text that ChangeLedger last stored, or nil.
	Ledger(ctx context.Context) ([]byte, error)
	// ChangeLedger stores the text that change returns. Calls in one namespace never overlap, if change returns when its context ends.
	ChangeLedger(ctx context.Context, change func(ctx context.Context, text []byte) []byte) error

	// BootstrapToken returns the Gate's bootstrap token, or "" if there is none.
	BootstrapToken(ctx context.Context) (string, error)
	// SetBootstrapToken stores a token for a Gate that has none. An empty token deletes the stored token.
	SetBootstrapToken(ctx context.Context, token string) error
}

var (
	// ErrConflict means that an object has been made, changed or deleted since it was read.
	ErrConflict = errors.New("the object has just changed")
	// ErrReadOnly means that an object is in a policy file, or that a GitOps controller would undo the change.
	ErrReadOnly = errors.New("the object is read-only")
)

// as converts the result of Store.List or Store.Known to the Go type of the kind that was listed.
func as[T Object](objects []Object, err error) ([]T, error) {
	typed := make([]T, len(objects))
	for i, object := range objects {
		typed[i] = object.(T)
	}
	return typed, err
}
