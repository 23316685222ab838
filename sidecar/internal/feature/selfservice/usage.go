package selfservice

import (
	"context"
	"sync"
	"time"

	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/lifetime"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

// usageInterval is how soon other sidecars learn of a token's use.
const usageInterval = 30 * time.Second

// usage remembers when each token that a person made was last used. It is safe for concurrent use.
type usage struct {
	writer *feature.Writer
	// unsaved holds a time for each token that has been used since the last save.
	unsaved sync.Map
}

func newUsage(gate *feature.Services) *usage {
	u := &usage{writer: gate.Writer}
	gate.TokenUses.Subscribe(func(name string) {
		if _, noted := u.unsaved.Load(name); !noted {
			u.unsaved.Store(name, gate.Clock())
		}
	})
	return u
}

func (u *usage) Run(ctx context.Context) {
	lifetime.Every(ctx, usageInterval, func() { u.save(ctx) })
}

func (u *usage) Close() error {
	u.save(context.Background())
	return nil
}

// save shares the noted uses with other sidecars. A use that the store does not take is dropped.
func (u *usage) save(ctx context.Context) {
	policy, _ := u.writer.Latest()
	if policy == nil {
		return
	}
	for name, at := range u.unsaved.Range {
		if token := policy.Data.Tokens[name.(string)]; token.DisplayPrefix != "" && token.ExpiresAt != 0 {
			_ = policy.Store.NoteUse(ctx, store.KeyOf(name.(string)), at.(time.Time), time.Unix(token.ExpiresAt, 0))
		}
		u.unsaved.Delete(name)
	}
}

// last returns nil for a token that is not known to have been used.
func (u *usage) last(ctx context.Context, from store.Store, name string) *time.Time {
	at, err := from.LastUse(ctx, store.KeyOf(name))
	if noted, found := u.unsaved.Load(name); found {
		at = noted.(time.Time)
	} else if err != nil || at.IsZero() {
		return nil
	}
	return new(endpoint.Time(at.Unix()))
}
