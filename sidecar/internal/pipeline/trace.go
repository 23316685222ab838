package pipeline

import (
	"context"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/answer"
	"pinfold.dev/pinfold/sidecar/internal/decide"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/request"
)

// Trace says how far a request got. Each field is nil until its stage has been reached.
type Trace struct {
	Route  *bundle.Route
	Caller *identity.Principal
	// Asked is what Rego was last asked about the caller.
	Asked *decide.Input
	// Refusal is nil for a request that passed.
	Refusal *answer.Refusal
}

// Trace is Check, with what lay behind the answer.
func (p *Pipeline) Trace(ctx context.Context, req *request.Request) (answer.Answer, Trace) {
	x := p.newExchange(req)
	result := x.check(ctx)
	trace := Trace{Refusal: x.refusal}
	if x.route != nil {
		trace.Route = x.route.Spec
	}
	if x.caller != nil {
		if trace.Caller = x.caller.Principal; x.caller.decision != nil {
			trace.Asked = &x.caller.asked
		}
	}
	return result, trace
}

// Explain asks Rego what its decision on an input rests on.
func (p *Policy) Explain(ctx context.Context, in *decide.Input) (*decide.Explanation, error) {
	return p.engine.Explain(ctx, in)
}
