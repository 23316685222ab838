package pipeline

import (
	"context"
	"crypto/rand"
	"errors"
	"net/http"
	"time"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/sidecar/internal/effects"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/streams"
)

// claimWait is how long the proxy gets to claim a Watch.
const claimWait = 30 * time.Second

// Watch follows a request from its check to its end. Only whoever has claimed it may use it.
type Watch struct {
	id       string
	pipeline *Pipeline
	check    *check
	forward  *response.Forward
	// signedOut are the features' headers for a sign-out.
	signedOut request.Headers
	expiry    *time.Timer
	// stream is nil unless the request can be cut.
	stream *streams.Stream
	// sent is set once the request may have reached the app.
	sent, answered bool
}

// watch returns the ID by which the proxy claims the request.
func (p *Pipeline) watch(c *check, forward *response.Forward) string {
	w := &Watch{id: rand.Text(), pipeline: p, check: c, forward: forward, signedOut: c.Policy.Features.SignedOut}
	w.expiry = time.AfterFunc(claimWait, func() {
		// The proxy holds a request until its Watch has begun, so this one never reached the app.
		if unclaimed := p.Claim(w.id); unclaimed != nil {
			unclaimed.End(context.Background())
		}
	})
	p.watches.Store(w.id, w)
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

// Begin returns why the request must not go to the app after all. If the access of a stream ends, or that of
// an upload while its body arrives, cut is called.
func (w *Watch) Begin(ctx context.Context, cut func(*response.Refusal)) (refusal *response.Refusal) {
	c := w.check
	if c.Route != nil && (c.Route.Spec.Stream || isUploading(c.Request)) {
		// The handler would keep its Gate's features in memory.
		c.handler = nil
		if w.forward.Body != nil {
			// The guard is sent the form from its first byte, and the fields that a recheck reads have been parsed.
			c.Request.Body = nil
			c.Request.BodyPartial = true
		}
		w.stream = w.pipeline.newStream(&c.Call, w.id, cut)
		w.stream.Upload = !c.Route.Spec.Stream
		refusal = c.Streams.Add(ctx, w.stream)
	}
	w.sent = refusal == nil
	return refusal
}

// isUploading reports whether some of a write's body may come after its decision.
func isUploading(req *request.Request) bool {
	return req.IsWrite() && !req.HasWholeBody() && !req.HasNoBody()
}

// IsStream reports whether the Watch has to last for as long as the answer does.
func (w *Watch) IsStream() bool {
	return w.stream != nil && !w.stream.Upload
}

// endUpload lets the request finish whatever becomes of its access, unless it is a stream.
func (w *Watch) endUpload() {
	if w.stream != nil && w.stream.Upload {
		w.check.Streams.Remove(w.stream)
		w.stream = nil
	}
}

// OnBody takes each piece of a request's body, and returns what the app may now get. A refusal breaks the request off.
// If the request's access has ended, it has been cut before OnBody returns.
func (w *Watch) OnBody(ctx context.Context, piece []byte, last bool) ([]byte, *response.Refusal) {
	if w.stream != nil {
		w.check.Streams.CatchUp(ctx, w.stream)
	}
	if last {
		w.endUpload()
	}
	if w.forward.Body == nil {
		return piece, nil
	}
	passed, err := w.forward.Body.Pass(piece, last)
	shadow := w.check.Policy.Gate.Shadow
	if shadow {
		// Bytes that were held back could not be let go if trailers ended the body.
		passed = piece
	}
	if err == nil {
		return passed, nil
	}
	refusal := response.Malformed(err)
	if errors.Is(err, response.ErrTooLarge) {
		refusal = response.TooLarge(refusal.Message)
	}
	entry := w.check.Entry(audit.EventStreamCut)
	entry.Code = refusal.Code
	if shadow {
		entry.Outcome = audit.OutcomeShadowed
		w.forward.Body = nil
		refusal = nil
	}
	w.check.Audit.Decision(entry)
	return passed, refusal
}

// GuardsBody reports whether the Watch has to last for as long as the request's body does.
func (w *Watch) GuardsBody() bool {
	return w.check.Request.Proxy.WatchesBody
}

// ResponseHeaders returns those to set on the app's answer, after OnResponse. location is the answer's own, or empty.
func (w *Watch) ResponseHeaders(status int, location string) (headers request.Headers) {
	if w.check.effects.SignedOutByRoute {
		headers = append(headers, w.signedOut...)
	}
	if req := w.check.Request; req.MethodOverridden && req.Method == http.MethodHead && status > 0 {
		// The client sent another method, and would wait for the body whose length the app's answer gives.
		headers = append(headers, request.Header{Name: "content-length", Value: "0"})
	}
	if w.forward.Relocate != nil && location != "" && status/100 == 2 {
		headers = append(headers, request.Header{Name: "location", Value: w.forward.Relocate(location)})
	}
	return headers
}

// OnResponse applies the effects of the app's status. A refusal takes the place of the app's answer.
func (w *Watch) OnResponse(ctx context.Context, status int) *response.Refusal {
	w.answered = true
	if !w.GuardsBody() {
		// The proxy does not say when such a body ends, so the app's answer stands for that.
		w.endUpload()
	}
	if route := w.check.Route; status > 0 && (route == nil || route.Spec.Watched) {
		entry := w.check.Entry(audit.EventAnswer)
		entry.AppStatus = status
		w.check.Audit.Decision(entry)
	}
	if w.check.refusal != nil {
		return nil
	}
	return w.check.effects.OnResponse(ctx, status)
}

// End finishes a Watch. If the client hung up before the app answered, the app may have acted all the same.
func (w *Watch) End(ctx context.Context) {
	if w.stream != nil {
		w.check.Streams.Remove(w.stream)
	}
	switch {
	case !w.sent:
		w.check.effects.Release(ctx)
	case !w.answered:
		w.OnResponse(ctx, effects.StatusUnknown)
	}
}
