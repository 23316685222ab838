package pipeline

import (
	"context"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/authz/engine"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// Trace says how far a request got. Each field is nil until its stage has been reached.
type Trace struct {
	Route  *bundle.Route
	Caller *identity.Principal
	// Asked is what Rego was last asked about the caller.
	Asked *engine.Input
	// Refusal is nil for a request that passed.
	Refusal *response.Refusal
}

// Trace is Check, with what lay behind the answer.
func (p *Pipeline) Trace(ctx context.Context, req *request.Request) (response.Response, Trace) {
	c := p.newCheck(req)
	resp := p.check(ctx, c)
	trace := Trace{Caller: c.Principal, Refusal: c.refusal}
	if c.Route != nil {
		trace.Route = c.Route.Spec
	}
	if c.Decision != nil {
		trace.Asked = &c.Access.Input
	}
	return resp, trace
}
