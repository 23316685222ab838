package selfservice

import (
	"context"
	"sync"
	"time"

	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

// Usage remembers when the tokens that people made were last used. It is safe for concurrent use.
type Usage struct {
	// unsaved holds a time for each token that has been used since the last Save.
	unsaved sync.Map
}

// Note takes a use of any token. It is quick.
func (u *Usage) Note(name string, now func() time.Time) {
	if _, noted := u.unsaved.Load(name); !noted {
		u.unsaved.Store(name, now())
	}
}

// Save shares with other sidecars what has been noted. What the store does not take is dropped.
func (u *Usage) Save(ctx context.Context, policy *feature.Policy) {
	for name, at := range u.unsaved.Range {
		if token := policy.Data.Tokens[name.(string)]; token.DisplayPrefix != "" && token.ExpiresAt != 0 {
			_ = policy.Store.NoteUse(ctx, store.KeyOf(name.(string)), at.(time.Time), time.Unix(token.ExpiresAt, 0))
		}
		u.unsaved.Delete(name)
	}
}

// last returns nil for a token that is not known to have been used.
func (u *Usage) last(ctx context.Context, from store.Store, name string) *time.Time {
	at, err := from.LastUse(ctx, store.KeyOf(name))
	if noted, found := u.unsaved.Load(name); found {
		at = noted.(time.Time)
	} else if err != nil || at.IsZero() {
		return nil
	}
	return new(feature.Time(at.Unix()))
}
