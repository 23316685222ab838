// Package trial makes dry runs: it puts made-up requests through the sidecar's own pipeline, with no Envoy,
// app or identity provider. The commands pinfold explain, test and who-can are built on it.
package trial

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"pinfold.dev/pinfold/sidecar/internal/authz/engine"
	"pinfold.dev/pinfold/sidecar/internal/route"
	"pinfold.dev/pinfold/sidecar/internal/wiring"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/pipeline"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// Request is an HTTP request.
type Request struct {
	// Target is the path and query, as they would be sent.
	Method, Target string
	Header         http.Header
	Body           string
	// AppStatus is what the app would answer. Zero means 200.
	AppStatus int
}

// Response is the outcome of a Request.
type Response struct {
	// Code is empty unless the request was refused.
	Code, Message string
	Status        int
	// Route is the pattern of the route that matched. It is empty if no route matched.
	Route string
	// Header and Body are the response's headers and body, if the sidecar answered the request itself.
	Header http.Header
	Body   []byte
	// Forwarded holds the headers that the sidecar set for the app. It is nil unless the request was forwarded.
	Forwarded http.Header
	// ForwardsToken is set if the app gets the request's API token. ForwardsParameter names the query parameter whose JWT it gets, if any.
	ForwardsToken     bool
	ForwardsParameter string

	trace pipeline.Trace
}

// Trial enforces one bundle, always in Enforce mode, and with a temporary store. It remembers sign-outs,
// sessions and rate limits until Reset. It is not safe for concurrent use.
type Trial struct {
	bundle  *bundle.Bundle
	secrets bundle.Secrets
	// original is the Gate as it was before adopt changed the Trial's copy.
	original *bundle.Gate
	warnings warnings
	host     *wiring.Host
	runtime  *wiring.Runtime
	loader   engine.Loader
	// engine keeps the compiled Rego alive across a Reset, because the loader holds only weak references.
	engine *engine.Engine
	dir    string
	// at is the Trial's time. It does not advance, so that a sign-out ends every credential that the Trial has made.
	at time.Time
}

// New returns a Trial for a bundle, and does not modify its arguments. Close the Trial when done.
func New(ctx context.Context, b *bundle.Bundle, secrets bundle.Secrets) (*Trial, error) {
	t := &Trial{at: time.Now()}
	t.adopt(b, secrets)
	if err := t.Reset(ctx); err != nil {
		return nil, errors.Join(err, t.Close())
	}
	return t, nil
}

// Reset discards the state that earlier requests left behind.
func (t *Trial) Reset(ctx context.Context) (err error) {
	if err := t.Close(); err != nil {
		return err
	}
	t.dir, err = os.MkdirTemp("", "pinfold-trial-")
	if err != nil {
		return err
	}
	t.host, err = wiring.OpenHost(wiring.HostOptions{
		StateDir: t.dir, Alone: true, Audit: io.Discard, Log: t.warnings.logger(), Loader: &t.loader,
		Clock: func() time.Time { return t.at },
	})
	if err != nil {
		return err
	}
	t.runtime = t.host.NewRuntime(wiring.GateOptions{})
	return t.enforce(ctx)
}

func (t *Trial) enforce(ctx context.Context) error {
	policy, err := t.runtime.Prepare(ctx, new(*t.bundle), t.secrets)
	if err == nil {
		t.runtime.Enforce(policy)
		t.engine = policy.Authorizer.Engine
	}
	return err
}

// Close removes the Trial's state.
func (t *Trial) Close() (err error) {
	if t.host != nil {
		err = t.host.Close()
		t.host = nil
	}
	return errors.Join(err, os.RemoveAll(t.dir))
}

// Host is the Host header of every request in a Trial. Every request comes from 127.0.0.1.
const Host = "app.test"

// Do checks a request as if the sidecar's own Envoy had sent it, and applies the request's effects.
func (t *Trial) Do(ctx context.Context, r Request) Response {
	req := &request.Request{
		Method: r.Method, Target: r.Target, Host: Host, Peer: netip.AddrFrom4([4]byte{127, 0, 0, 1}),
		Body: []byte(r.Body), Proxy: request.Proxy{Buffering: request.BufferingOn, Watches: true, WatchesBody: true},
		Headers: request.Headers{{Name: "content-length", Value: strconv.Itoa(len(r.Body))}},
	}
	for name, values := range r.Header {
		for _, value := range values {
			req.Headers = append(req.Headers, request.Header{Name: strings.ToLower(name), Value: value})
		}
	}
	req.Proxy.Upstream = t.upstream(req)
	result, trace := t.runtime.Trace(ctx, req)
	resp := Response{Status: result.Status, Header: asHeader(result.Headers), Body: result.Body, trace: trace}
	if trace.Route != nil {
		resp.Route = trace.Route.Match
	}
	if trace.Refusal != nil {
		resp.Code = trace.Refusal.Code
		resp.Message = trace.Refusal.Message
	}
	if result.Forward != nil {
		resp.Status = max(r.AppStatus, http.StatusOK)
		resp.Forwarded = asHeader(result.Forward.Set)
		resp.ForwardsToken = trace.Passed.Token != "" && !slices.Contains(result.Forward.Remove, "authorization")
		resp.ForwardsParameter = trace.Passed.Parameter.Name
		watch := t.runtime.Claim(result.Forward.Watch)
		watch.Begin(ctx, func(*response.Refusal) {})
		watch.OnResponse(ctx, resp.Status)
		watch.End(ctx)
	}
	return resp
}

// findRoute returns a request's route and parsed URL. Either may be nil.
func (t *Trial) findRoute(method, target string) (*route.Route, *request.URL) {
	url, err := request.ParseURL(target)
	if err != nil {
		return nil, nil
	}
	r, _ := t.runtime.Policy().Routes.Find(method, url)
	return r, url
}

// upstream returns the name of the upstream that Envoy's routes would choose for a request, or "" for the app.
func (t *Trial) upstream(req *request.Request) string {
	r, url := t.findRoute(req.Method, req.Target)
	for _, u := range t.runtime.Policy().Features.Proxy.UpstreamRoutes {
		if u.Route == r && u.Segment < len(url.Segments) && slices.Contains(u.Names, url.Segments[u.Segment]) {
			return u.Upstream.Name
		}
	}
	return ""
}

func asHeader(headers request.Headers) http.Header {
	converted := http.Header{}
	for _, header := range headers {
		converted.Add(header.Name, header.Value)
	}
	return converted
}
