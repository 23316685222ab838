package pipeline

import (
	"context"
	"net/http"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/authz/engine"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/route"
)

// record writes the decision to the audit log, metrics and trace. In Shadow mode, it records what Enforce mode would have done.
func (p *Pipeline) record(ctx context.Context, c *check, forwarded bool) {
	entry := c.Entry(audit.EventDecision)
	entry.Outcome = audit.OutcomeAllowed
	entry.Status = http.StatusOK
	entry.Code = audit.CodeOK
	if c.refusal != nil {
		entry.Outcome = audit.OutcomeRefused
		entry.Status = c.refusal.Status
		entry.Code = c.refusal.Code
		entry.Reason = c.refusal.Reason
		if needsParameters(c) {
			entry.Parameters = route.UnknownNames(c.Route, c.URL.Query, c.IsSecret)
		}
		if forwarded {
			entry.Outcome = audit.OutcomeShadowed
		}
	}
	took := p.Clock().Sub(c.Time)
	entry.Micros = took.Microseconds()
	if p.Spans != nil {
		entry.TraceID = p.Spans.Record(ctx, c.Request.Headers, entry, c.Time, took)
	}
	p.Audit.Decision(entry)
	p.Metrics.Decided(entry.Route, entry.Outcome, entry.Code, took)
}

// needsParameters reports whether the names in a refused request's query would help to finish a policy: a strict route found the request
// malformed, or no route takes it in Shadow mode.
func needsParameters(c *check) bool {
	if c.Route == nil {
		return c.URL != nil && c.Policy.Gate.Shadow
	}
	return c.Route.Spec.StrictQuery != nil && c.refusal.Code == response.CodeValidation
}

// Trace says how far a request got through the pipeline. A field is nil if the request did not reach the stage that sets it.
type Trace struct {
	Route  *bundle.Route
	Caller *identity.Principal
	// Asked is the last input to Rego.
	Asked *engine.Input
	// Passed holds the credentials that the Gate lets go on to the app.
	Passed feature.Passed
	// Refusal is nil if the request was allowed.
	Refusal *response.Refusal
}

// Trace is like Check, but also returns the route, caller and Rego input that led to the response.
func (p *Pipeline) Trace(ctx context.Context, req *request.Request) (response.Response, Trace) {
	c := p.newCheck(req)
	resp := p.check(ctx, c)
	trace := Trace{Caller: c.Principal(), Passed: c.Passed, Refusal: c.refusal}
	if c.Route != nil {
		trace.Route = c.Route.Spec
	}
	if c.Decided() {
		trace.Asked = new(c.Asked())
	}
	return resp, trace
}
