package pipeline

import (
	"errors"
	"fmt"
	"slices"

	"pinfold.dev/pinfold/sidecar/internal/feature"

	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/route"
)

var (
	refusedUnbuffered = response.Unavailable("The proxy is not set up to check this request's body. Try again; if it lasts, tell an administrator.")
	refusedUnsized    = response.Malformed(errors.New("the proxy cannot show that a body in chunks is whole: send Content-Length"))
)

// checkBody holds a body to its cap, and makes sure that the proxy did what the route needs.
func checkBody(c *feature.Call) *response.Refusal {
	req := c.Request
	limit := c.Route.Spec.MaxBodyBytes
	if req.Buffering == request.BufferingOn && req.BufferBytes == 0 {
		// A static configuration from an earlier release has this size, and does not say so.
		req.BufferBytes = route.BufferBytes(c.Route.BufferedBytes())
	}
	length, declared := req.ContentLength()
	switch {
	case limit > 0 && max(length, int64(len(req.Body))) > limit:
		return response.TooLarge(fmt.Sprintf("The body is larger than %d bytes. Send less, or ask to have the route's maxBodyBytes raised.", limit))
	case req.HasWholeBody(), c.Route.Traits.GuardsBodyAfter > 0:
		return nil
	case !declared && req.Buffering == request.BufferingOn:
		return response.TooLarge("The body is too large to check. Send Content-Length.")
	case c.Route.Spec.ReadsBody && !declared && req.Buffering == request.BufferingUnknown && !req.BodyPartial:
		return refusedUnsized
	case c.Route.Spec.ReadsBody, limit > 0 && !declared && req.Buffering == request.BufferingOff:
		return refusedUnbuffered
	}
	return nil
}

// fitsEnvoy reports whether the sidecar's own Envoy will take a request as it is changed. Envoy applies
// its limits again after the check, by when the request would have been logged and counted as allowed.
func fitsEnvoy(req *request.Request, forward *response.Forward) bool {
	if req.Buffering == request.BufferingUnknown {
		return true
	}
	count := len(forward.Set)
	size := 0
	for _, header := range forward.Set {
		size += len(header.Name) + len(header.Value)
	}
	for _, header := range req.Headers {
		if header.Name == ":path" && forward.Target != "" {
			header.Value = forward.Target
		}
		if !forward.Set.Has(header.Name) && !slices.Contains(forward.Remove, header.Name) && header.Name != request.PartialBodyHeader {
			count++
			size += len(header.Name) + len(header.Value)
		}
	}
	return count <= request.MaxHeaders && size <= request.MaxHeaderKiB<<10
}
