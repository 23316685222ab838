package lifetime_test

import (
	"context"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"pinfold.dev/pinfold/sidecar/internal/lifetime"
)

// ticking counts its ticks, and notes its name in closed when it is closed. Each T makes a type of its own.
type ticking[T any] struct {
	name   string
	ticks  int
	closed *[]string
}

func (v *ticking[T]) Run(ctx context.Context) {
	lifetime.Every(ctx, time.Minute, func() { v.ticks++ })
}

func (v *ticking[T]) Close() error {
	*v.closed = append(*v.closed, v.name)
	return errors.New(v.name)
}

func keep[T any](s *lifetime.Scope, name string, closed *[]string) *ticking[T] {
	return lifetime.Keep(s, func() *ticking[T] { return &ticking[T]{name: name, closed: closed} })
}

func TestAScopeRunsAndClosesWhatItKeeps(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		scope := &lifetime.Scope{}
		var closed []string
		early := keep[int](scope, "early", &closed)
		time.AfterFunc(90*time.Second, func() { keep[string](scope, "late", &closed) })
		ctx, cancel := context.WithTimeout(t.Context(), 200*time.Second)
		defer cancel()
		scope.Run(ctx)

		if again := keep[int](scope, "again", &closed); again != early {
			t.Error("a second value of one type was made")
		}
		late := keep[string](scope, "again", &closed)
		if early.ticks != 3 || late.ticks != 1 {
			t.Errorf("got %d and %d ticks, want 3 and 1", early.ticks, late.ticks)
		}
		if err := scope.Close(); err == nil || err.Error() != "late\nearly" {
			t.Errorf("got the error %v, want both", err)
		}
		if err := scope.Close(); err != nil || !slices.Equal(closed, []string{"late", "early"}) {
			t.Errorf("closed %v with the error %v, want each once and the newest first", closed, err)
		}
	})
}

func TestANilScopeOpensNothing(t *testing.T) {
	if got := keep[int](nil, "opened", nil); got.name != "" {
		t.Errorf("got %+v, want the zero value", got)
	}
}
