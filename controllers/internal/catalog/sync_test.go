package catalog

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"sigs.k8s.io/controller-runtime/pkg/client"
)

func startSync(t *testing.T, c *Catalog) <-chan error {
	t.Helper()
	// The pause after a round must end within the test's bubble.
	t.Cleanup(func() { time.Sleep(syncSpacing) })
	done := make(chan error, 1)
	go func() { done <- c.Sync(t.Context(), tenant) }()
	return done
}

func TestSyncWaitsForALaggingCache(t *testing.T) {
	for name, change := range map[string]func(*view){
		"a new object": func(live *view) { live.put(revocation("ann")) },
		"a deletion":   func(live *view) { live.remove("grant-ann") },
		"an edit": func(live *view) {
			edited := grant("ann")
			edited.Generation = 2
			edited.Spec.Root = "narrower"
			live.put(edited)
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				live := drive()
				cache := new(view).catchUpWith(live)
				c := New(cache, live)
				refreshed(t, c, rulesPart)
				change(live)

				done := startSync(t, c)
				select {
				case err := <-done:
					t.Fatalf("Sync returned %v while the cache was behind", err)
				case <-time.After(syncTimeout / 2):
				}
				cache.catchUpWith(live)
				if err := <-done; err != nil {
					t.Fatal(err)
				}
				if got, want := c.Snapshot(tenant).Gates["drive"], refreshed(t, New(live, live), rulesPart); got.Bundle.Revision != want.Bundle.Revision {
					t.Errorf("the data is %+v, want %+v", got.Bundle.Data, want.Bundle.Data)
				}
			})
		})
	}
}

func TestWhatWasGoneAtASyncNeverComesBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		live := drive()
		cache := new(view).catchUpWith(live)
		created := new(view).catchUpWith(live.put(grant("bob")))
		live.remove("grant-bob")
		c := New(cache, live)
		if err := <-startSync(t, c); err != nil {
			t.Fatal(err)
		}
		cache.catchUpWith(created)
		if grants := refreshed(t, c, rulesPart).Bundle.Data.Grants; grants.Of("user:bob") != nil {
			t.Error("the deleted grant is served")
		}
		cache.catchUpWith(live.put(grant("cy")))
		if grants := refreshed(t, c, rulesPart).Bundle.Data.Grants; grants.Of("user:cy") == nil {
			t.Error("a later grant is not served")
		}
	})
}

func TestSyncFailsIfTheCacheStaysBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		if <-startSync(t, New(drive(), drive(revocation("ann")))) == nil {
			t.Error("Sync succeeded")
		}
	})
}

// slowReader takes longer than catchUpWait over each list. Like client-go's rate limiter and an informer that
// is still starting, it reports a deadline by an error of its own.
type slowReader struct{ client.Reader }

func (r slowReader) List(ctx context.Context, list client.ObjectList, options ...client.ListOption) error {
	select {
	case <-time.After(2 * catchUpWait):
		return r.Reader.List(ctx, list, options...)
	case <-ctx.Done():
		return errors.New("gave up")
	}
}

func TestSyncOutlastsASlowReadOfTheCache(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		if caughtUp, err := New(slowReader{drive()}, drive()).awaitCache(t.Context(), &namespace{name: tenant}, Kinds[0]); !caughtUp || err != nil {
			t.Errorf("caught up: %t, with error %v", caughtUp, err)
		}
	})
}

func TestSyncAcceptsACacheThatIsAhead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		if err := <-startSync(t, New(drive(grant("ann"), grant("bob")), drive())); err != nil {
			t.Error(err)
		}
	})
}

func TestCallersShareTheNextRound(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		live := drive()
		c := New(drive(), live)
		release := make(chan struct{})
		live.beforeList = func(string) { <-release }
		ns := c.namespace(tenant)
		first := startSync(t, c)
		synctest.Wait()
		if ns.syncer.next != nil {
			t.Error("a caller could join a round that has begun, and miss what changed since")
		}
		close(release)
		if err := <-first; err != nil {
			t.Fatal(err)
		}
		var later []<-chan error
		for range 10 {
			later = append(later, startSync(t, c))
		}
		for _, done := range later {
			if err := <-done; err != nil {
				t.Error(err)
			}
		}
		if want := 2 * len(Kinds); live.lists != want {
			t.Errorf("the API server was asked %d times, want %d", live.lists, want)
		}
	})
}
