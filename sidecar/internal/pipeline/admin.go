package pipeline

import (
	"context"
	"crypto/rand"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/route"
)

var adminRoute = &route.Route{Spec: &bundle.Route{Match: bundle.AdminRule}}

// AuthorizeAdmin decides a request to the admin API, and logs that like any other decision. authenticate is
// given a Call that may have no policy, and must return a principal or a refusal.
func (p *Pipeline) AuthorizeAdmin(ctx context.Context, req *request.Request, authenticate feature.BearerAuthenticator) (*feature.Call, *response.Refusal) {
	c := p.newCheck(req)
	c.URL = &request.URL{}
	c.Route = adminRoute
	c.Client = req.Peer
	c.Bearer, _ = req.Headers.Bearer()
	credential := authenticate(ctx, &c.Call, c.Bearer)
	c.Principal = credential.Principal
	switch {
	case credential.Refusal != nil:
		c.refusal = credential.Refusal
	case c.Policy == nil:
		c.refusal = response.NoPolicy
	default:
		c.refusal = c.Authorize(ctx)
	}
	p.record(ctx, c, false)
	return &c.Call, c.refusal
}

// HoldAdmin makes a stream of a request that AuthorizeAdmin has allowed: cut is called when its access ends.
// Unless there is a refusal, call release when the answer has ended.
func (p *Pipeline) HoldAdmin(ctx context.Context, c *feature.Call, cut func(*response.Refusal)) (release func(), refusal *response.Refusal) {
	stream := p.newStream(c, rand.Text(), cut)
	release = func() { p.Streams.Remove(stream) }
	if refusal := p.Streams.Add(ctx, stream); refusal != nil {
		release()
		return nil, refusal
	}
	return release, nil
}
