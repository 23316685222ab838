// Package pipeline takes each request through the same stages: parse, route, limit by address, authenticate and authorize,
// other limits, respond, effects and audit. It imports no feature's package, and calls features only through package feature.
package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"runtime/debug"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"pinfold.dev/pinfold/sidecar/internal/authz/engine"
	"pinfold.dev/pinfold/sidecar/internal/effects"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/forward"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/route"
	"pinfold.dev/pinfold/sidecar/internal/telemetry"
)

// Config holds a Pipeline's dependencies.
type Config struct {
	*feature.Services

	// Features builds a Gate's features, in the order in which their credentials are tried.
	Features func(*feature.Env) []feature.Feature
	// Loader and Cache are shared by all Gates in the process.
	Loader *engine.Loader
	Cache  *engine.Cache
	// Spans is nil unless decisions are traced.
	Spans *telemetry.Spans
	// DefaultMaxAge applies to a Gate that does not set identity.maxAge. Zero means no limit.
	DefaultMaxAge time.Duration
}

// Pipeline checks requests. It is safe for concurrent use, and refuses everything until it has a policy.
type Pipeline struct {
	Config

	policy atomic.Pointer[feature.Policy]
	// watches maps an ID to each Watch that ext_proc has not claimed yet.
	watches    sync.Map
	forwarders effects.Forwarders
}

// check is a Call, plus the state that only the pipeline may see.
type check struct {
	feature.Call

	// handler is nil if the request has no route, or no feature provides the route's handler.
	handler *feature.Handler
	effects effects.Effects
	// refusal is the request's final refusal. It is set even if Shadow mode lets the request through.
	refusal *response.Refusal
}

func (p *Pipeline) newCheck(req *request.Request) *check {
	c := &check{Call: feature.Call{Services: p.Services, Values: facts.Values{Request: req}, Policy: p.Policy(), Time: p.Clock()}}
	c.effects.Call = &c.Call
	return c
}

// Check answers a request. It never panics, and any failure becomes a refusal.
func (p *Pipeline) Check(ctx context.Context, req *request.Request) response.Response {
	return p.check(ctx, p.newCheck(req))
}

func (p *Pipeline) check(ctx context.Context, c *check) response.Response {
	resp := p.respond(ctx, c)
	p.record(ctx, c, resp.Forward != nil)
	// Registering the Watch must come last, because another goroutine then takes over the check.
	if resp.Forward != nil && c.Request.Proxy.Watches {
		resp.Forward.Watch = p.watch(c, resp.Forward)
	}
	return resp
}

func (p *Pipeline) respond(ctx context.Context, c *check) (resp response.Response) {
	defer func() {
		if failure := recover(); failure != nil {
			c.refusal = c.InternalError(fmt.Errorf("panic: %T\n%s", failure, debug.Stack()))
			resp = c.refusal.Response()
		}
	}()
	if c.Policy == nil {
		c.refusal = response.NoPolicy
		return c.refusal.Response()
	}
	c.Client = c.Request.ClientAddress(c.Policy.Proxies)
	resp, c.refusal = p.runStages(ctx, c)
	if c.refusal != nil {
		c.effects.OnRefusal(ctx, c.refusal)
		resp = refuse(ctx, c)
	}
	if resp.Forward != nil {
		resp.Headers = forward.ResponseHeaders(ctx, &c.Call, c.refusal == nil)
	}
	if c.handler != nil && (c.refusal == nil || !c.Route.Spec.Hide) {
		resp.Headers = resp.Headers.WithDefaults(c.handler.Headers)
	}
	if c.effects.SignedOutByRoute {
		resp = resp.With(c.Policy.Features.SignedOut...)
	}
	if !c.Request.Proxy.IsProgrammed() {
		// An Envoy that Pinfold configured adds the Gate's response headers itself, even to Envoy's own errors.
		resp.Headers = resp.Headers.WithDefaults(c.Policy.ResponseHeaders)
	}
	resp.Headers = withCORS(&c.Call, resp.Headers)
	return resp
}

func (p *Pipeline) runStages(ctx context.Context, c *check) (response.Response, *response.Refusal) {
	if err := parse(c); err != nil {
		return response.Response{}, response.Malformed(err)
	}
	if isPreflight(&c.Call) {
		return preflight(&c.Call), nil
	}
	if refusal := findRoute(c); refusal != nil {
		return answerUnrouted(c, refusal)
	}
	if err := overrideMethod(c); err != nil {
		return response.Response{}, response.Malformed(err)
	}
	if refusal := p.precheck(ctx, c); refusal != nil {
		return response.Response{}, refusal
	}
	if refusal := authorize(ctx, c); refusal != nil {
		return response.Response{}, refusal
	}
	resp, refusal := enforce(ctx, c)
	if refusal != nil {
		return response.Response{}, refusal
	}
	if c.Principal().Credential == identity.Token {
		p.TokenUses.Publish(c.Principal().Token)
	}
	return resp, c.effects.Commit(ctx, resp.Forward != nil)
}

var (
	errMethod = errors.New("the method must be in upper case")
	errHost   = errors.New("the Host header must be a name or an address, with at most a port")
)

// parse validates the request's URL, method and Host. It sets c.URL even if it returns an error.
func parse(c *check) (err error) {
	req := c.Request
	c.URL, err = request.ParseURL(req.Target)
	switch {
	case err != nil:
		return err
	case req.Method == "" || req.Method != strings.ToUpper(req.Method):
		return errMethod
	case !request.IsPlainHost(req.Host):
		return errHost
	}
	return nil
}

var refusedNoFeature = response.Unavailable("This route needs a feature that this sidecar lacks. Tell an administrator.")

func findRoute(c *check) (refusal *response.Refusal) {
	c.Route, refusal = c.Policy.Routes.Find(c.Request.Method, c.URL)
	if refusal != nil && c.Route == nil {
		refusal = takeBareFolder(c, refusal)
	}
	if c.Route != nil {
		c.handler = c.Policy.Features.Handler(c.Route)
	}
	if refusal == nil && c.handler == nil {
		return refusedNoFeature
	}
	if refusal == nil && c.Route.Spec.BuiltIn {
		c.Resource = resourceOf(c.Route, c.URL)
	}
	return refusal
}

// answerUnrouted lets a feature answer a request that would otherwise get a 404 for matching no route.
func answerUnrouted(c *check, refusal *response.Refusal) (response.Response, *response.Refusal) {
	if refusal == response.NotFound {
		if resp, answered := c.Policy.Features.Unrouted(&c.Call); answered {
			return resp, nil
		}
	}
	return response.Response{}, refusal
}

var errOverride = errors.New("the request stands for a method that another route takes: send that method itself")

// overrideMethod applies the handler's method override. It must run before any decision that depends on the request's method.
func overrideMethod(c *check) error {
	if c.handler.Method == nil {
		return nil
	}
	method, err := c.handler.Method(c.Request)
	switch {
	case err != nil || method == c.Request.Method:
		return err
	case !c.Route.Takes(method, c.URL):
		return errOverride
	}
	c.Request.Method = method
	c.Request.MethodOverridden = true
	return nil
}

// takeBareFolder routes an unmatched URL such as /dav to a route such as /dav/{path...}, if that route has
// TakesBareFolder. It then adds the trailing slash to c.URL and returns nil. Otherwise it returns the refusal unmatched.
func takeBareFolder(c *check, unmatched *response.Refusal) *response.Refusal {
	slashed, err := request.ParseURL(request.Target(c.URL.RawPath+"/", c.URL.Query))
	if err != nil {
		return unmatched
	}
	found, refusal := c.Policy.Routes.Find(c.Request.Method, slashed)
	if refusal != nil || !found.Traits.TakesBareFolder || len(slashed.Segments) != len(found.Pattern.Segments) {
		return unmatched
	}
	c.Route = found
	c.URL = slashed
	return nil
}

func resourceOf(r *route.Route, url *request.URL) string {
	if at, named := r.Pattern.Index("id"); named {
		return cmp.Or(url.User, url.Segments[at])
	}
	return ""
}

// precheck makes the checks that need no credential.
func (p *Pipeline) precheck(ctx context.Context, c *check) *response.Refusal {
	if len(c.Route.AddressLimits) > 0 {
		p.forwarders.Note(&c.Call)
	}
	if refusal := c.effects.Limit(ctx, c.Route.AddressLimits); refusal != nil {
		return refusal
	}
	return cmp.Or(checkBody(&c.Call), checkWatched(&c.Call))
}

// refuse renders the refusal in the caller's protocol. In Shadow mode, a request that is meant for the app is forwarded instead.
func refuse(ctx context.Context, c *check) response.Response {
	handler := c.handler
	ordinary := !route.IsReserved(c.URL.RawPath) && c.Request.Proxy.Upstream == ""
	if c.Route == nil {
		handler = c.Policy.Features.Recognize(c.Request)
		ordinary = ordinary && handler == nil
	} else {
		ordinary = ordinary && c.Route.GoesToApp()
	}
	// A person who opens the site's own address is no protocol's client, even if a protocol's route takes that address.
	isArrival := c.Policy.Gate.SelfService != nil && c.Request.Target == "/" && c.Request.IsNavigation()
	switch {
	case c.Policy.Gate.Shadow && ordinary:
		c.Policy.Features.Pass(ctx, &c.Call)
		return response.Response{Forward: forward.Shadowed(&c.Call)}
	case handler != nil && handler.Render != nil && !isArrival:
		return handler.Render(c.refusal)
	}
	return c.Policy.Features.Present(ctx, &c.Call, c.refusal)
}

// UntrustedForwarder returns an untrusted peer that recently sent X-Forwarded-For to a route with a per-address limit, or else false.
func (p *Pipeline) UntrustedForwarder() (netip.Addr, bool) {
	return p.forwarders.Untrusted(p.Policy(), p.Clock())
}
