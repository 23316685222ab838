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
	// answerTime is the deadline for answering a write, counted from the request's arrival. Envoy's timeout is a little longer.
	answerTime      = 9 * time.Second
	writesPerMinute = 60
)

// These refusals mean that a write was stored, or may have been. Any other refusal means that nothing was stored.
var (
	RefusedUnconfirmed = response.Unavailable("The change could not be confirmed. See whether it was made before you try again; if this lasts, tell an administrator.")
	RefusedNotInForce  = response.Unavailable("The change is stored, but is not in force here yet. Look again in a moment.")
)

// Writer sends changes to the source of the sidecar's policy, such as the Kubernetes operator, and lets a request wait until a new policy includes
// its change. It is safe for concurrent use.
type Writer struct {
	// Send is nil if the sidecar has nowhere to send changes.
	Send writes.Func

	mu      sync.Mutex
	policy  *Policy
	changed chan struct{}
}

// Enforced records the policy that has just taken effect, which may be nil, and wakes the requests that wait for a change.
func (w *Writer) Enforced(policy *Policy) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.policy = policy
	if w.changed != nil {
		close(w.changed)
		w.changed = nil
	}
}

// Latest returns the policy in force, which may be nil, and a channel that is closed when that policy is replaced.
func (w *Writer) Latest() (*Policy, <-chan struct{}) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.changed == nil {
		w.changed = make(chan struct{})
	}
	return w.policy, w.changed
}

// Write makes a change on behalf of the caller, subject to their rate limit for writes. It waits until the callback enforced reports that the
// policy in force includes the change, and then switches the Call to that policy.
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
		return reply, &response.Refusal{Status: cmp.Or(refusal.Status, http.StatusServiceUnavailable), Code: refusal.Code, Message: refusal.Message, Field: refusal.Field}
	} else if err != nil {
		c.LogError("a change could not be stored", err)
		return reply, RefusedUnconfirmed
	}
	for {
		policy, changed := c.Writer.Latest()
		if policy != nil && enforced(policy.Data, reply) {
			// Keep the Call's old Env and Features, because the running handler was built for them.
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

// ChargeWrite counts one write against the caller's rate limit, or against their address's limit if they are not signed in.
func (c *Call) ChargeWrite(ctx context.Context) *response.Refusal {
	allowance := store.Window{Limit: "pinfold/writes", Key: store.KeyOf(cmp.Or(c.Principal().Subject, c.ClientKey())), Requests: writesPerMinute, Per: time.Minute}
	if wait := c.Policy.Store.Reserve(ctx, []store.Window{allowance}, c.NewSlot()); wait > 0 {
		return response.RateLimited(wait)
	}
	return nil
}

// Write sends a change to be stored. It does not wait for a policy that includes the change.
func (w *Writer) Write(ctx context.Context, change *writes.Request) (writes.Reply, error) {
	if w.Send == nil {
		return writes.Reply{}, errors.New("this sidecar has nowhere to write to")
	}
	return w.Send(ctx, change)
}

// NewSlot returns a unique Slot, which identifies the Call's reservations in the store.
func (c *Call) NewSlot() store.Slot {
	return store.Slot{At: c.Time, Nonce: rand.Uint64()} //nolint:gosec // It only has to be unique.
}
