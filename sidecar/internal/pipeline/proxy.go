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

// These refuse a request when the proxy has not declared, in the check, the handling that the request needs.
var (
	refusedUnbuffered = response.Unavailable("The proxy is not set up to check this request's body. Try again; if it lasts, tell an administrator.")
	refusedUnsized    = response.Malformed(errors.New("the proxy cannot show that a body in chunks is whole: send Content-Length"))
	refusedMisrouted  = response.Unavailable("The proxy is not set up to send this request where it belongs. Try again; if it lasts, tell an administrator.")
	refusedUnwatched  = response.Unavailable("The proxy is not set up to follow this request. Try again; if it lasts, tell an administrator.")
	refusedUncut      = response.Unavailable("This proxy cannot be seen to cut a stream or a large form. Have an administrator send the route to Pinfold's ext_proc " +
		"with response_trailer_mode: SEND, and declare that in the context extensions pinfold.watch and pinfold.response_trailer_mode.")
)

// checkBody enforces the route's limit on the body's size. If the route needs the body buffered, it also verifies that the proxy did so.
func checkBody(c *feature.Call) *response.Refusal {
	req := c.Request
	limit := c.Route.Spec.MaxBodyBytes
	if req.Proxy.Buffering == request.BufferingOn && req.Proxy.BufferBytes == 0 {
		// Static Envoy configurations from earlier releases use this buffer size without declaring it.
		req.Proxy.BufferBytes = route.BufferBytes(c.Route.BufferedBytes())
	}
	length, declared := req.ContentLength()
	switch {
	case limit > 0 && max(length, int64(len(req.Body))) > limit:
		return response.TooLarge(fmt.Sprintf("The body is larger than %d bytes. Send less, or ask to have the route's maxBodyBytes raised.", limit))
	case req.HasWholeBody(), c.Route.Traits.GuardsBodyAfter > 0:
		return nil
	case !declared && req.Proxy.Buffering == request.BufferingOn:
		return response.TooLarge("The body is too large to check. Send Content-Length.")
	case c.Route.Spec.ReadsBody && !declared && !req.Proxy.IsProgrammed() && !req.BodyPartial:
		return refusedUnsized
	case c.Route.Spec.ReadsBody, limit > 0 && !declared && req.Proxy.Buffering == request.BufferingOff:
		return refusedUnbuffered
	}
	return nil
}

// checkWatched refuses a request that needs ext_proc, if the proxy will not call ext_proc. With a proxy that Pinfold did not
// configure, only streams and large forms need ext_proc. Other requests go ahead, and their effects are applied with StatusUnknown.
func checkWatched(c *feature.Call) *response.Refusal {
	req := c.Request
	// An app may respond before it has read a whole form, and the rest of the form must not pass unchecked.
	outlastsAnswer := c.Route.Spec.Stream || req.Proxy.WatchesBody && !req.HasWholeBody()
	switch {
	case !c.Route.Spec.Watched:
		return nil
	case !req.Proxy.Watches && req.Proxy.IsProgrammed():
		return refusedUnwatched
	case outlastsAnswer && !req.Proxy.CanCut():
		return refusedUncut
	}
	return nil
}

// checkForward makes sure that the proxy can forward an allowed request as the Forward requires.
func checkForward(c *feature.Call, forwarded *response.Forward) *response.Refusal {
	switch {
	case forwarded.Upstream != c.Request.Proxy.Upstream:
		// A request that was prepared for one upstream must not reach another.
		return refusedMisrouted
	case forwarded.Body != nil && !c.Request.Proxy.WatchesBody, forwarded.Relocate != nil && !c.Request.Proxy.Watches:
		return refusedUnwatched
	case !fitsEnvoy(c.Request, forwarded):
		return response.HeadersTooLarge
	}
	return nil
}

// fitsEnvoy reports whether the changed request is within the header limits of the sidecar's own Envoy. Envoy applies those
// limits again after the check, and would then refuse a request that the sidecar had already logged and counted as allowed.
func fitsEnvoy(req *request.Request, forward *response.Forward) bool {
	if !req.Proxy.IsProgrammed() {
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
