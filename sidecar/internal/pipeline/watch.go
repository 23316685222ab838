package pipeline

import (
	"context"
	"crypto/rand"
	"time"

	"pinfold.dev/pinfold/sidecar/internal/answer"
	"pinfold.dev/pinfold/sidecar/internal/streams"
)

// claimWait is how long the proxy gets to claim a Watch.
const claimWait = 30 * time.Second

// Watch follows a request from its check to its end. Only whoever has claimed it may use it.
type Watch struct {
	id     string
	x      *exchange
	expiry *time.Timer
	// stream is nil unless the request can be cut.
	stream *streams.Stream
	// sent is set once the request may have reached the app.
	sent, answered bool
}

// watch returns the ID by which the proxy claims the request.
func (x *exchange) watch() string {
	w := &Watch{id: rand.Text(), x: x}
	w.expiry = time.AfterFunc(claimWait, func() {
		// The proxy holds a request until its Watch has begun, so this one never reached the app.
		if x.Claim(w.id) != nil {
			w.End(context.Background())
		}
	})
	x.watches.Store(w.id, w)
	return w.id
}

// Claim returns the Watch with an ID, the first time, and otherwise nil. The caller must End it.
func (p *Pipeline) Claim(id string) *Watch {
	found, _ := p.watches.LoadAndDelete(id)
	w, _ := found.(*Watch)
	if w != nil {
		w.expiry.Stop()
	}
	return w
}

// Begin returns why the request must not go to the app after all. If it is a stream, cut is called
// when its access ends.
func (w *Watch) Begin(ctx context.Context, cut func(*answer.Refusal)) (refusal *answer.Refusal) {
	if w.x.route != nil && w.x.route.Spec.Stream {
		w.stream = w.x.guard(w.id, cut)
		refusal = w.x.Streams.Add(ctx, w.stream)
	}
	w.sent = refusal == nil
	return refusal
}

// Guards reports whether the Watch has to last for as long as the answer does.
func (w *Watch) Guards() bool {
	return w.stream != nil
}

// Answered settles the request by the app's status. A refusal takes the place of the app's answer.
func (w *Watch) Answered(ctx context.Context, status int) *answer.Refusal {
	if w.answered = true; w.x.refusal != nil {
		return nil
	}
	return w.x.settle(ctx, status)
}

// End finishes a Watch. If the client hung up before the app answered, the app may have acted all the same.
func (w *Watch) End(ctx context.Context) {
	if w.stream != nil {
		w.x.Streams.Remove(w.stream)
	}
	switch {
	case !w.sent:
		w.x.releaseFailures(ctx)
		w.x.refundOnce(ctx)
	case !w.answered:
		w.Answered(ctx, StatusUnknown)
	}
}
