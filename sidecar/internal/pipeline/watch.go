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

// claimWait is how long Envoy has, after the check, to open the ext_proc stream that claims a Watch.
const claimWait = 30 * time.Second

// Watch follows a request from its check to its end, by ext_proc. Only the goroutine that claimed a Watch may use it.
type Watch struct {
	id       string
	pipeline *Pipeline
	check    *check
	forward  *response.Forward
	// signedOut holds the headers that features add to the response when the route signs its caller out.
	signedOut request.Headers
	expiry    *time.Timer
	// stream is nil unless the request can be cut.
	stream *streams.Stream
	// sent is set once the request may have reached the app.
	sent, answered bool
}

// watch registers a Watch for the request, and returns the ID with which ext_proc claims it.
func (p *Pipeline) watch(c *check, forward *response.Forward) string {
	w := &Watch{id: rand.Text(), pipeline: p, check: c, forward: forward, signedOut: c.Policy.Features.SignedOut}
	w.expiry = time.AfterFunc(claimWait, func() {
		// Envoy holds a request back until its Watch has begun, so an unclaimed request never reached the app.
		if unclaimed := p.Claim(w.id); unclaimed != nil {
			unclaimed.End(context.Background())
		}
	})
	p.watches.Store(w.id, w)
	return w.id
}

// Claim returns the Watch with this ID, or nil if it is unknown or already claimed. The caller must End the Watch.
func (p *Pipeline) Claim(id string) *Watch {
	found, _ := p.watches.LoadAndDelete(id)
	w, _ := found.(*Watch)
	if w != nil {
		w.expiry.Stop()
	}
	return w
}

// Begin starts following the request, and returns a refusal if the request must not reach the app after all.
// Later, cut is called if the caller loses access during a stream, or while an upload's body is still arriving.
func (w *Watch) Begin(ctx context.Context, cut func(*response.Refusal)) (refusal *response.Refusal) {
	c := w.check
	if c.Route != nil && (c.Route.Spec.Stream || isUploading(c.Request)) {
		// Drop the handler, or a long stream would keep the Gate's old features in memory.
		c.handler = nil
		if w.forward.Body != nil {
			// Free the buffered body. The BodyGuard will be sent the whole form again, and the fields that rechecks need are already parsed.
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

// isUploading reports whether the request is a write whose body may still be arriving after the decision.
func isUploading(req *request.Request) bool {
	return req.IsWrite() && !req.HasWholeBody() && !req.HasNoBody()
}

// IsStream reports whether the Watch must last until the response ends.
func (w *Watch) IsStream() bool {
	return w.stream != nil && !w.stream.Upload
}

// endUpload stops following an upload, which may then finish even if the caller loses access. It leaves a stream alone.
func (w *Watch) endUpload() {
	if w.stream != nil && w.stream.Upload {
		w.check.Streams.Remove(w.stream)
		w.stream = nil
	}
}

// OnBody takes each piece of a request's body, and returns the bytes to pass to the app. A refusal aborts the
// request. If the caller has lost access, the request is cut before OnBody returns.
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
		// Shadow mode holds no bytes back, because they could not be released if trailers ended the body.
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

// GuardsBody reports whether the Watch must last until the request's body ends.
func (w *Watch) GuardsBody() bool {
	return w.check.Request.Proxy.WatchesBody
}

// ResponseHeaders returns the headers to set on the app's response, given that response's status and Location. Call it after OnResponse.
func (w *Watch) ResponseHeaders(status int, location string) (headers request.Headers) {
	if w.check.effects.SignedOutByRoute {
		headers = append(headers, w.signedOut...)
	}
	if req := w.check.Request; req.MethodOverridden && req.Method == http.MethodHead && status > 0 {
		// The app answered a HEAD, but the client sent another method. With the app's Content-Length, the client would wait for a body.
		headers = append(headers, request.Header{Name: "content-length", Value: "0"})
	}
	if w.forward.Relocate != nil && location != "" && status/100 == 2 {
		headers = append(headers, request.Header{Name: "location", Value: w.forward.Relocate(location)})
	}
	return headers
}

// OnResponse applies the effects that depend on the app's status. A refusal that it returns replaces the app's response.
func (w *Watch) OnResponse(ctx context.Context, status int) *response.Refusal {
	w.answered = true
	if !w.GuardsBody() {
		// Envoy does not report the end of a body that ext_proc does not see, so treat the app's response as the upload's end.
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

// End finishes a Watch. A request that was sent but never answered gets StatusUnknown, because the app may still have acted on it.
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
