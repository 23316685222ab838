// Package trial puts made-up requests through the sidecar's own pipeline, with no Envoy, app or identity
// provider. It is what pinfold explain, test and who-can stand on.
package trial

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"time"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/answer"
	"pinfold.dev/pinfold/sidecar/internal/daemon"
	"pinfold.dev/pinfold/sidecar/internal/jwtauth"
	"pinfold.dev/pinfold/sidecar/internal/metrics"
	"pinfold.dev/pinfold/sidecar/internal/pipeline"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/signout"
	"pinfold.dev/pinfold/sidecar/internal/store"
	"pinfold.dev/pinfold/sidecar/internal/streams"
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

// Response is what came of a Request.
type Response struct {
	// Code is empty unless the request was refused.
	Code, Message string
	Status        int
	// Route is the match of the request's route, if it has one.
	Route string
	// Header and Body are those of an answer of the sidecar's own.
	Header http.Header
	Body   []byte
	// Forwarded holds the headers that the sidecar set for the app. It is nil unless the request got there.
	Forwarded http.Header

	trace pipeline.Trace
}

// Trial enforces one bundle, as in Enforce mode and with a store of its own. It remembers sign-outs,
// sessions and limits until Reset. It is not safe for concurrent use.
type Trial struct {
	bundle   *bundle.Bundle
	secrets  bundle.Secrets
	pipeline *pipeline.Pipeline
	dir      string
	// at stands still, so that a sign-out ends every credential that the trial makes.
	at time.Time
}

// New leaves its arguments as they are. Close the Trial when done.
func New(ctx context.Context, b *bundle.Bundle, secrets bundle.Secrets) (*Trial, error) {
	t := &Trial{at: time.Now()}
	t.adopt(b, secrets)
	log := slog.New(slog.DiscardHandler)
	t.pipeline = pipeline.New(pipeline.Config{
		KeySets: jwtauth.NewKeySets(log), Stores: &store.Stores{Log: log}, Streams: &streams.Registry{}, Daemon: &daemon.Tokens{},
		Audit: audit.New(io.Discard), Metrics: metrics.New(metrics.Readings{}), Log: log, Clock: func() time.Time { return t.at },
	})
	if err := t.Reset(ctx); err != nil {
		return nil, errors.Join(err, t.Close())
	}
	return t, nil
}

// Reset forgets every request so far.
func (t *Trial) Reset(ctx context.Context) (err error) {
	p := t.pipeline
	if err := errors.Join(p.Stores.Close(), os.RemoveAll(t.dir)); err != nil {
		return err
	}
	if t.dir, err = os.MkdirTemp("", "pinfold-trial-"); err != nil {
		return err
	}
	p.Stores, p.Daemon.Dir = &store.Stores{Log: p.Log}, t.dir
	if p.Stores.File, err = store.OpenFile(t.dir); err != nil {
		return err
	}
	if p.Journal, err = signout.Open(t.dir); err != nil {
		return err
	}
	// A secret that nothing reads has the pipeline take up the new store.
	t.secrets = withSecret(t.secrets, "trial-state", []byte(t.dir))
	return errors.Join(p.Daemon.Rotate(t.at), t.enforce(ctx))
}

func (t *Trial) enforce(ctx context.Context) error {
	policy, err := t.pipeline.Prepare(ctx, new(*t.bundle), t.secrets)
	if err == nil {
		t.pipeline.Enforce(policy)
	}
	return err
}

// Close removes the Trial's state.
func (t *Trial) Close() error {
	t.pipeline.KeySets.Close()
	t.pipeline.Audit.Close()
	return errors.Join(t.pipeline.Stores.Close(), os.RemoveAll(t.dir))
}

// Host is the host that every request is sent to, from 127.0.0.1.
const Host = "app.test"

// Do checks a request as the sidecar's own Envoy would have it checked, and settles it.
func (t *Trial) Do(ctx context.Context, r Request) Response {
	req := &request.Request{
		Method: r.Method, Target: r.Target, Host: Host, Peer: netip.AddrFrom4([4]byte{127, 0, 0, 1}),
		Body: []byte(r.Body), Buffering: request.BufferingOn, Watched: true,
		Headers: request.Headers{{Name: "content-length", Value: strconv.Itoa(len(r.Body))}},
	}
	for name, values := range r.Header {
		for _, value := range values {
			req.Headers = append(req.Headers, request.Header{Name: strings.ToLower(name), Value: value})
		}
	}
	req.Upstream = t.upstream(req)
	result, trace := t.pipeline.Trace(ctx, req)
	response := Response{Status: result.Status, Header: asHeader(result.Headers), Body: result.Body, trace: trace}
	if trace.Route != nil {
		response.Route = trace.Route.Match
	}
	if trace.Refusal != nil {
		response.Code, response.Message = trace.Refusal.Code, trace.Refusal.Message
	}
	if result.Forward != nil {
		response.Status, response.Forwarded = max(r.AppStatus, http.StatusOK), asHeader(result.Forward.Set)
		watch := t.pipeline.Claim(result.Forward.Watch)
		watch.Begin(ctx, func(*answer.Refusal) {})
		watch.Answered(ctx, response.Status)
		watch.End(ctx)
	}
	return response
}

// s3Route returns a request's route and URL if that route speaks S3.
func (t *Trial) s3Route(method, target string) (*bundle.Route, *request.URL) {
	url, err := request.ParseURL(target)
	if err != nil {
		return nil, nil
	}
	if r, _ := t.pipeline.Policy().Routes.Find(method, url); r != nil && r.Spec.S3 {
		return r.Spec, url
	}
	return nil, nil
}

// upstream does what Envoy's routes would.
func (t *Trial) upstream(req *request.Request) string {
	if route, url := t.s3Route(req.Method, req.Target); route != nil {
		if bucket := t.pipeline.Policy().Buckets[url.Segments[min(route.S3Prefix, len(url.Segments)-1)]]; bucket != nil {
			return bucket.Upstream.Name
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
