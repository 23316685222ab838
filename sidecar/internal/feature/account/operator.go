package account

import (
	"context"
	"math/rand/v2"
	"sync"
	"time"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

// recordedFor is how long the store remembers that a password was recorded, and so how far a pod may lag without recording it again.
const recordedFor = 7 * 24 * time.Hour

// operatorWatch records the passwords that an operator sets. No request announces those, so it compares each bundle with the one before.
type operatorWatch struct {
	previous  map[string]bundle.Account
	recording sync.WaitGroup
}

// compare records in the background, so that a slow store cannot keep an old password in force. Calls must not overlap.
func (w *operatorWatch) compare(env *feature.Env, accounts map[string]bundle.Account) {
	now := env.Clock()
	for user, is := range accounts {
		was, existed := w.previous[user]
		if existed && was.CreatedAt == is.CreatedAt && was.Stamp != is.Stamp && is.SetDirectly {
			w.recording.Go(func() { recordOperatorReset(env, user, is.Stamp, now) })
		}
	}
	w.previous = accounts
}

func (w *operatorWatch) Close() error {
	w.recording.Wait()
	return nil
}

// recordOperatorReset writes the event, unless another pod has. If the store fails, each pod writes it, which is better than none.
func recordOperatorReset(env *feature.Env, user, stamp string, now time.Time) {
	slot := store.Slot{At: now, Nonce: rand.Uint64()} //nolint:gosec // The nonce only has to be unique.
	isFirst, err := env.Store.Consume(context.Background(), store.KeyOf("password set "+stamp+" "+user), slot, recordedFor)
	if isFirst || err != nil {
		env.Audit.Event(&audit.Entry{
			Event: audit.EventPasswordReset, Time: now, Namespace: env.Gate.Namespace, Gate: env.Gate.Name,
			Outcome: audit.OutcomeSuccess, Target: user, Reason: "operator",
		})
	}
}
