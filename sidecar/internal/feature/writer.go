package feature

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"net/http"
	"sync"
	"time"

	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

const (
	// answerTime is how long after its request a write must have been answered. Envoy waits a little longer.
	answerTime      = 9 * time.Second
	writesPerMinute = 60
)

// The refusals of a write that was, or may have been, stored. After any other, nothing was.
var (
	RefusedUnconfirmed = response.Unavailable("The change could not be confirmed. See whether it was made before you try again; if this lasts, tell an administrator.")
	RefusedNotInForce  = response.Unavailable("The change is stored, but is not in force here yet. Look again in a moment.")
)

// Writer has objects written by whoever gives the sidecar its policy, and waits for them to come back in
// that. It is safe for concurrent use.
type Writer struct {
	// Send is nil where nothing can be written.
	Send writes.Func

	mu      sync.Mutex
	policy  *Policy
	changed chan struct{}
}

// Enforced takes each policy, or nil, once it is in force.
func (w *Writer) Enforced(policy *Policy) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.policy = policy
	if w.changed != nil {
		close(w.changed)
		w.changed = nil
	}
}

// Latest returns the policy in force, which may be nil, and a channel that is closed when there is another.
func (w *Writer) Latest() (*Policy, <-chan struct{}) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.changed == nil {
		w.changed = make(chan struct{})
	}
	return w.policy, w.changed
}

// Write makes a change for the caller, within their allowance. It returns once enforced is true of the
// policy in force, which then becomes the Call's.
func (c *Call) Write(ctx context.Context, change writes.Request, enforced func(*bundle.Data, writes.Reply) bool) (writes.Reply, *response.Refusal) {
	change.By = c.Principal().Subject
	change.At = c.Time.Unix()
	if refusal := c.ChargeWrite(ctx); refusal != nil {
		return writes.Reply{}, refusal
	}
	ctx, cancel := context.WithTimeout(ctx, answerTime-c.Clock().Sub(c.Time))
	defer cancel()
	reply, err := c.Writer.Write(ctx, &change)
	if refusal, isRefusal := errors.AsType[*writes.Refusal](err); isRefusal {
		return reply, response.Refuse(cmp.Or(refusal.Status, http.StatusServiceUnavailable), refusal.Code, refusal.Message)
	} else if err != nil {
		c.LogError("a change could not be stored", err)
		return reply, RefusedUnconfirmed
	}
	for {
		policy, changed := c.Writer.Latest()
		if policy != nil && enforced(policy.Data, reply) {
			// The Call keeps the settings that its features were made for.
			fresh := *policy
			fresh.Env = c.Policy.Env
			fresh.Features = c.Policy.Features
			c.Policy = &fresh
			return reply, nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return reply, RefusedNotInForce
		}
	}
}

// ChargeWrite counts one against the caller's allowance or, before they have signed in, their address's.
func (c *Call) ChargeWrite(ctx context.Context) *response.Refusal {
	allowance := store.Window{Limit: "pinfold/writes", Key: store.KeyOf(cmp.Or(c.Principal().Subject, c.ClientKey())), Requests: writesPerMinute, Per: time.Minute}
	if wait := c.Policy.Store.Reserve(ctx, []store.Window{allowance}, c.NewSlot()); wait > 0 {
		return response.RateLimited(wait)
	}
	return nil
}

// Write stores a change, and does not wait for it to be enforced.
func (w *Writer) Write(ctx context.Context, change *writes.Request) (writes.Reply, error) {
	if w.Send == nil {
		return writes.Reply{}, errors.New("this sidecar has nowhere to write to")
	}
	return w.Send(ctx, change)
}

// NewSlot returns a claim on the store that is the Call's alone.
func (c *Call) NewSlot() store.Slot {
	return store.Slot{At: c.Time, Nonce: rand.Uint64()} //nolint:gosec // It only has to be unique.
}
