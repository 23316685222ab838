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

// AuthorizeAdmin decides a request to the admin API, and logs the decision like any other. authenticate must
// return a principal or a refusal, and must cope with a Call whose Policy is nil.
func (p *Pipeline) AuthorizeAdmin(ctx context.Context, req *request.Request, authenticate feature.BearerAuthenticator) (*feature.Call, *response.Refusal) {
	c := p.newCheck(req)
	c.URL, _ = request.ParseURL(req.Target) // Only the URL's query is read, and that is set even on an error.
	c.Route = adminRoute
	c.Client = req.Peer
	c.Bearer, _ = req.Headers.Bearer()
	credential := authenticate(ctx, &c.Call, c.Bearer)
	c.Identify(credential)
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

// FindAdmin returns the Handler of the route /_pinfold/admin/PATH, for a request that AuthorizeAdmin has
// allowed. An empty path, which would name the administrators' HTML page, gets a 404.
func FindAdmin(c *feature.Call, path string) (*feature.Handler, *response.Refusal) {
	url, err := request.ParseURL("/" + bundle.ReservedSegment + "/admin/" + path)
	if err != nil || path == "" {
		return nil, response.NotFound
	}
	found, refusal := c.Policy.Routes.Find(c.Request.Method, url)
	if refusal != nil {
		return nil, refusal
	}
	handler := c.Policy.Features.Handler(found)
	if handler == nil {
		return nil, refusedNoFeature
	}
	c.Resource = resourceOf(found, url)
	return handler, nil
}

// HoldAdmin runs the function write as a stream, for a request that AuthorizeAdmin has allowed. write's context is canceled
// when the caller loses access. If the caller has already lost access, HoldAdmin returns the refusal and does not call write.
func (p *Pipeline) HoldAdmin(ctx context.Context, c *feature.Call, write func(context.Context)) *response.Refusal {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	stream := p.newStream(c, rand.Text(), func(*response.Refusal) { stop() })
	defer p.Streams.Remove(stream)
	if refusal := p.Streams.Add(ctx, stream); refusal != nil {
		return refusal
	}
	write(ctx)
	return nil
}
