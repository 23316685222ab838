// Package pipeline takes a request through its stages, one way: parse, route, limit by address,
// authenticate, revocation, extract facts, decide in Rego, other limits, effects and answer.
package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"runtime/debug"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/answer"
	"pinfold.dev/pinfold/sidecar/internal/daemon"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/jwtauth"
	"pinfold.dev/pinfold/sidecar/internal/metrics"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/route"
	"pinfold.dev/pinfold/sidecar/internal/s3"
	"pinfold.dev/pinfold/sidecar/internal/session"
	"pinfold.dev/pinfold/sidecar/internal/signout"
	"pinfold.dev/pinfold/sidecar/internal/spans"
	"pinfold.dev/pinfold/sidecar/internal/store"
	"pinfold.dev/pinfold/sidecar/internal/streams"
)

// Config is what a Pipeline works with.
type Config struct {
	Journal *signout.Journal
	KeySets *jwtauth.KeySets
	Stores  *store.Stores
	Streams *streams.Registry
	Daemon  *daemon.Tokens
	Audit   *audit.Log
	Metrics *metrics.Metrics
	Log     *slog.Logger
	Clock   func() time.Time
	// Spans is nil unless decisions are traced.
	Spans *spans.Exporter
	// DefaultMaxAge stands in for a Gate's identity.maxAge. Zero means no bound.
	DefaultMaxAge time.Duration
	// ShareSignOut and TokenUsed may be nil. They are those of sidecar.Options.
	ShareSignOut func(ctx context.Context, user string, revocation bundle.Revocation) error
	TokenUsed    func(name string)
}

// Pipeline checks requests. It is safe for concurrent use, and refuses everything until it has a policy.
type Pipeline struct {
	Config

	policy atomic.Pointer[Policy]
	// errorLog keeps callers from flooding the log through a rule that fails.
	errorLog rate.Sometimes
	// watches holds, by ID, each Watch that the proxy has yet to claim.
	watches sync.Map
	// storeEpoch rises whenever what was read from the store may be out of date.
	storeEpoch atomic.Uint64
	forwarder  atomic.Pointer[forwarder]
	departures session.Departures
}

// New returns a Pipeline that has no policy.
func New(config Config) *Pipeline {
	p := &Pipeline{Config: config, errorLog: rate.Sometimes{First: 10, Interval: time.Second}}
	p.Stores.Listener = store.Listener{Ended: p.cutSession, Missed: func() {
		p.storeEpoch.Add(1)
		p.Streams.Changed()
	}}
	return p
}

// Enforce swaps the policy. With nil, every request is refused.
func (p *Pipeline) Enforce(policy *Policy) {
	if policy != nil {
		p.departures.Note(policy.users.Issuers(), policy.gate.Redis == nil, p.Clock())
	}
	if previous := p.policy.Swap(policy); previous != nil && policy != nil && previous.store != policy.store {
		p.storeEpoch.Add(1)
	}
	p.Streams.Changed()
}

// Policy returns the policy in force, or nil.
func (p *Pipeline) Policy() *Policy {
	return p.policy.Load()
}

var refusedNoPolicy = answer.Unavailable("No policy is in force here. Try again later.")

// Check answers a request. It never panics, and whatever goes wrong refuses.
func (p *Pipeline) Check(ctx context.Context, req *request.Request) answer.Answer {
	return p.newExchange(req).check(ctx)
}

func (x *exchange) check(ctx context.Context) (result answer.Answer) {
	defer func() {
		if failure := recover(); failure != nil {
			x.refusal = x.internalError(fmt.Errorf("panic: %T\n%s", failure, debug.Stack()))
			result = x.refusal.Answer()
		}
		// Another goroutine takes the exchange over with its Watch, so that comes last.
		if x.record(ctx, result); result.Forward != nil && x.req.Watched {
			result.Forward.Watch = x.watch()
		}
	}()
	if x.policy == nil {
		x.refusal = refusedNoPolicy
		return x.refusal.Answer()
	}
	x.client = x.req.ClientAddress(x.policy.proxies)
	if result, x.refusal = x.run(ctx); x.refusal != nil {
		x.giveBack(ctx)
		if result = x.refuse(); x.relaxed() {
			result = x.forward(x.url.RawPath, x.url.Query)
		}
	}
	result.Headers = x.withCORS(result.Headers)
	return result
}

// exchange is one request on its way through. Its later fields are set as the stages pass.
type exchange struct {
	*Pipeline

	policy *Policy
	req    *request.Request
	// now is at, in the seconds that policy is written in.
	at     time.Time
	now    int64
	client netip.Addr

	url     *request.URL
	route   *route.Route
	caller  *caller
	refusal *answer.Refusal
	claims  claims
	// named are the files of an S3 request.
	named []facts.File
	// verifiedJWT is the bearer token, once that is known to be a JWT and no API token.
	verifiedJWT string
	// sessionCookie is a Set-Cookie value for the answer, or empty.
	sessionCookie string
}

func (p *Pipeline) newExchange(req *request.Request) *exchange {
	at := p.Clock()
	return &exchange{Pipeline: p, policy: p.policy.Load(), req: req, at: at, now: at.Unix()}
}

var (
	errMethod = errors.New("the method must be in upper case")
	errHost   = errors.New("the Host header must be a name or an address, with at most a port")
)

func (x *exchange) run(ctx context.Context) (answer.Answer, *answer.Refusal) {
	var err error
	if x.url, err = request.ParseURL(x.req.Target); err != nil {
		return answer.Answer{}, answer.Malformed(err)
	}
	if x.req.Method == "" || x.req.Method != strings.ToUpper(x.req.Method) {
		return answer.Answer{}, answer.Malformed(errMethod)
	}
	if !request.IsPlainHost(x.req.Host) {
		return answer.Answer{}, answer.Malformed(errHost)
	}
	if x.isPreflight() {
		return x.preflight(), nil
	}
	var refusal *answer.Refusal
	if x.route, refusal = x.policy.Routes.Find(x.req.Method, x.url); refusal != nil {
		return answer.Answer{}, refusal
	}
	values := &facts.Values{Request: x.req, URL: x.url, Route: x.route, Client: x.client}
	if refusal := x.screen(ctx, values); refusal != nil {
		return answer.Answer{}, refusal
	}
	serve := x.serve
	if x.route.Spec.S3 {
		serve = x.runS3
	}
	result, refusal := serve(ctx, values)
	switch {
	case refusal != nil:
		return result, refusal
	case result.Forward != nil && result.Forward.Upstream != x.req.Upstream:
		// A request that is signed for a store must reach no other, nor the app.
		return result, refusedMisrouted
	case result.Forward != nil && !fitsEnvoy(x.req, result.Forward):
		return result, answer.HeadersTooLarge
	case x.TokenUsed != nil && x.caller.Credential == identity.Token:
		x.TokenUsed(x.caller.Token)
	}
	return result, x.commit(ctx, values, result.Forward != nil)
}

// screen makes the checks that need no credential.
func (x *exchange) screen(ctx context.Context, values *facts.Values) *answer.Refusal {
	if len(x.route.AddressLimits) > 0 {
		x.noteForwarder()
	}
	if refusal := x.limit(ctx, x.route.AddressLimits, values); refusal != nil {
		return refusal
	}
	return cmp.Or(x.checkBody(), x.checkWatched())
}

// serve admits a request, and answers or forwards it.
func (x *exchange) serve(ctx context.Context, values *facts.Values) (answer.Answer, *answer.Refusal) {
	switch refusal := x.admit(ctx, values); {
	case refusal != nil:
		return answer.Answer{}, refusal
	case x.issuesS3Credentials():
		return x.issueS3Credentials(values)
	case x.route.Mints():
		return x.mint(ctx, values)
	case x.isSessionRoute():
		return x.serveSession(ctx)
	}
	rawPath, query, err := x.asChecked()
	if err != nil {
		return answer.Answer{}, answer.Malformed(err)
	}
	x.slideSession(ctx)
	return x.forward(rawPath, query), nil
}

var refusedMisrouted = answer.Unavailable("The proxy is not set up to send this request where it belongs. Try again; if it lasts, tell an administrator.")

// refuse spells the refusal in the caller's protocol.
func (x *exchange) refuse() answer.Answer {
	switch {
	case x.speaksS3():
		return s3.Refuse(x.refusal)
	case x.isSTS():
		return s3.RefuseSTS(x.refusal)
	}
	return x.refusal.Answer()
}

// relaxed reports whether Shadow mode lets this request through in spite of its refusal.
func (x *exchange) relaxed() bool {
	strict := route.IsReserved(x.url.RawPath) || x.route != nil && x.route.Mints() || x.speaksS3() || x.req.Upstream != ""
	return x.policy.gate.Shadow && !strict
}

func (x *exchange) internalError(err error) *answer.Refusal {
	x.logError("a request was refused because it could not be checked", err)
	return answer.Internal
}

func (p *Pipeline) logError(message string, err error) {
	p.errorLog.Do(func() { p.Log.Error(message, "error", err) })
}
