// Package pipeline takes a request through its stages, one way: parse, route, authenticate,
// revocation, extract facts, decide in Rego, effects and answer.
package pipeline

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"
	"runtime/debug"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/answer"
	"pinfold.dev/pinfold/sidecar/internal/audit"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/jwtauth"
	"pinfold.dev/pinfold/sidecar/internal/metrics"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/route"
	"pinfold.dev/pinfold/sidecar/internal/signout"
)

// Config is what a Pipeline works with.
type Config struct {
	Journal *signout.Journal
	KeySets *jwtauth.KeySets
	Audit   *audit.Log
	Metrics *metrics.Metrics
	Log     *slog.Logger
	Clock   func() time.Time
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
}

// New returns a Pipeline that has no policy.
func New(config Config) *Pipeline {
	return &Pipeline{Config: config, errorLog: rate.Sometimes{First: 10, Interval: time.Second}}
}

// Enforce swaps the policy. With nil, every request is refused.
func (p *Pipeline) Enforce(policy *Policy) {
	p.policy.Store(policy)
}

// Policy returns the policy in force, or nil.
func (p *Pipeline) Policy() *Policy {
	return p.policy.Load()
}

var refusedNoPolicy = answer.Unavailable("No policy is in force here. Try again later.")

// Check answers a request. It never panics, and whatever goes wrong refuses.
func (p *Pipeline) Check(ctx context.Context, req *request.Request) (result answer.Answer) {
	started := p.Clock()
	x := &exchange{Pipeline: p, policy: p.policy.Load(), req: req, now: started.Unix()}
	defer func() {
		if failure := recover(); failure != nil {
			x.refusal = x.internalError(fmt.Errorf("panic: %T\n%s", failure, debug.Stack()))
			result = x.refusal.Answer()
		}
		x.record(started, result)
	}()
	if x.policy == nil {
		x.refusal = refusedNoPolicy
		return x.refusal.Answer()
	}
	x.client = req.ClientAddress(x.policy.proxies)
	if result, x.refusal = x.run(ctx); x.refusal == nil {
		return result
	}
	if x.relaxed() {
		return x.forward(x.url.RawPath, x.url.Query)
	}
	return x.refusal.Answer()
}

// exchange is one request on its way through. Its later fields are set as the stages pass.
type exchange struct {
	*Pipeline

	policy *Policy
	req    *request.Request
	now    int64
	client netip.Addr

	url     *request.URL
	route   *route.Route
	caller  *caller
	refusal *answer.Refusal
}

var errMethod = errors.New("the method must be in upper case")

func (x *exchange) run(ctx context.Context) (answer.Answer, *answer.Refusal) {
	var err error
	if x.url, err = request.ParseURL(x.req.Target); err != nil {
		return answer.Answer{}, answer.Malformed(err)
	}
	if x.req.Method == "" || x.req.Method != strings.ToUpper(x.req.Method) {
		return answer.Answer{}, answer.Malformed(errMethod)
	}
	var refusal *answer.Refusal
	if x.route, refusal = x.findRoute(x.req.Method, x.url); refusal != nil {
		return answer.Answer{}, refusal
	}
	if refusal := x.checkBody(); refusal != nil {
		return answer.Answer{}, refusal
	}
	values := &facts.Values{Request: x.req, URL: x.url, Route: x.route, Client: x.client}
	if refusal := x.admit(ctx, values); refusal != nil {
		return answer.Answer{}, refusal
	}
	if x.TokenUsed != nil && x.caller.Credential == identity.Token {
		x.TokenUsed(x.caller.Token)
	}
	if x.route.Mints() {
		return x.mint(ctx, values)
	}
	rawPath, query, err := x.asChecked()
	if err != nil {
		return answer.Answer{}, answer.Malformed(err)
	}
	return x.forward(rawPath, query), nil
}

var refusedUnenforced = answer.Unavailable("This route uses limits, once, signOut or s3, which this release cannot enforce. Tell an administrator.")

func (x *exchange) findRoute(method string, url *request.URL) (*route.Route, *answer.Refusal) {
	found, refusal := x.policy.Routes.Find(method, url)
	if refusal == nil {
		if spec := found.Spec; len(spec.Limits) > 0 || spec.Once != "" || spec.SignOut || spec.S3 {
			return found, refusedUnenforced
		}
	}
	return found, refusal
}

var refusedUnbuffered = answer.Unavailable("The proxy is not set up to check this request's body. Try again; if it lasts, tell an administrator.")

// checkBody holds a body to its cap, and makes sure that the proxy did what the route needs.
func (x *exchange) checkBody() *answer.Refusal {
	limit := x.route.Spec.MaxBodyBytes
	length, declared := x.req.ContentLength()
	switch {
	case limit > 0 && max(length, int64(len(x.req.Body))) > limit:
		return answer.TooLarge(fmt.Sprintf("The body is larger than %d bytes. Send less.", limit))
	case x.route.Spec.ReadsBody && !x.req.HasWholeBody():
		return refusedUnbuffered
	case limit > 0 && !declared && x.req.Buffering == request.BufferingOff:
		return refusedUnbuffered
	}
	return nil
}

// relaxed reports whether Shadow mode lets this request through in spite of its refusal.
func (x *exchange) relaxed() bool {
	strict := route.IsReserved(x.url.RawPath) || x.route != nil && (x.route.Mints() || x.route.Spec.S3)
	return x.policy.gate.Shadow && !strict
}

func (x *exchange) internalError(err error) *answer.Refusal {
	x.errorLog.Do(func() { x.Log.Error("a request was refused because it could not be checked", "error", err) })
	return answer.Internal
}

// record logs and counts the decision. In Shadow mode that is the one that Enforce would have made.
func (x *exchange) record(started time.Time, result answer.Answer) {
	entry := x.entry(audit.EventDecision)
	entry.Outcome, entry.Status, entry.Code = audit.OutcomeAllowed, http.StatusOK, audit.CodeOK
	if x.refusal != nil {
		entry.Outcome, entry.Status, entry.Code = audit.OutcomeRefused, x.refusal.Status, x.refusal.Code
		if result.Forward != nil {
			entry.Outcome = audit.OutcomeShadowed
		}
	}
	took := x.Clock().Sub(started)
	entry.Micros = took.Microseconds()
	x.Audit.Decision(entry)
	x.Metrics.Decided(entry.Route, entry.Outcome, entry.Code, took)
}

// entry describes the request for the audit log. The query stays out, since it may hold credentials.
func (x *exchange) entry(event string) *audit.Entry {
	path, _, _ := strings.Cut(x.req.Target, "?")
	entry := &audit.Entry{Event: event, Time: x.Clock(), Method: x.req.Method, Path: path, RequestID: x.req.Headers.First("x-request-id")}
	if x.policy != nil {
		entry.Namespace, entry.Gate, entry.Revision = x.policy.gate.Namespace, x.policy.gate.Name, x.policy.Bundle.Revision
	}
	if x.client.IsValid() {
		entry.ClientIP = x.client.String()
	}
	if x.route != nil {
		entry.Route = x.route.Spec.Match
	}
	if c := x.caller; c != nil {
		entry.Subject, entry.Credential, entry.Token = c.Subject, c.kind(), c.Token
	}
	return entry
}
