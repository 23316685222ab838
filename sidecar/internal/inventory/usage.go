package inventory

import (
	"context"
	"sync"
	"time"

	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/lifetime"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

// usageInterval is how often token uses are written to the store, where other sidecars can read them.
const usageInterval = 30 * time.Second

// usage records when each self-service token was last used. It is safe for concurrent use.
type usage struct {
	writer *feature.Writer
	// unsaved maps a token's name to the time of its first use since the last save.
	unsaved sync.Map
}

// TrackUsage makes a Gate record when each token is used, for as long as the Gate is served.
func TrackUsage(gate *feature.Services) { usageOf(gate) }

func usageOf(gate *feature.Services) *usage {
	return lifetime.Keep(gate.GateScope, func() *usage { return newUsage(gate) })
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

// save writes the unsaved uses to the store. If a write fails, that use is dropped.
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

// last returns when a token was last used, or nil if no use is known.
func (u *usage) last(ctx context.Context, from store.Store, name string) *time.Time {
	at, err := from.LastUse(ctx, store.KeyOf(name))
	if noted, found := u.unsaved.Load(name); found {
		at = noted.(time.Time)
	} else if err != nil || at.IsZero() {
		return nil
	}
	return new(endpoint.Time(at.Unix()))
}
