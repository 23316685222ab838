// Package upload keeps multipart form uploads within the caller's folders. It checks the start of a form during ext_authz, and the rest as the
// form streams to the app.
package upload

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/forward"
	"pinfold.dev/pinfold/sidecar/internal/multipart"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/route"
)

var errRaw = errors.New("the route reads a field of the body, so the body must be a form: send multipart/form-data")

// New returns the feature that serves routes for multipart uploads.
func New() feature.Feature {
	traits := route.Traits{StoresBodies: true, GuardsBodyAfter: bundle.UploadHeadBytes}
	return feature.Feature{Handlers: map[string]feature.Handler{bundle.UploadHandler: {Traits: traits, Files: files, Serve: serve}}}
}

func files(c *feature.Call) ([]facts.File, error) {
	if c.IsRaw() {
		c.SetBody(nil, errRaw)
		folder, err := c.RawPlace(c.Principal().Subject)
		return []facts.File{folder}, err
	}
	head, err := multipart.ReadHead(c.Request, slices.Concat(c.Route.Parameters(), facts.OverrideParameters))
	c.State = head
	c.SetBody(request.NewForm(head.Fields), err)
	if err != nil {
		return nil, err
	}
	folder, err := c.Place("write", c.Principal().Subject)
	if errors.Is(err, request.ErrMissing) && !c.Request.HasWholeBody() {
		err = fmt.Errorf("%w within the first 1 MiB of the form, and put it before the files", err)
	}
	return []facts.File{folder}, err
}

func serve(_ context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	return forward.Amended(c, func(f *response.Forward) {
		if c.Request.HasWholeBody() {
			return
		}
		body := &guard{maxBytes: c.Route.Spec.MaxBodyBytes}
		if head, isForm := c.State.(*multipart.Head); isForm {
			body.form = head.Guard(c.Request)
		}
		f.Body = body
	})
}

// guard checks a body as it streams to the app.
type guard struct {
	// size counts the body's bytes so far. maxBytes bounds size, or is zero for no limit.
	size, maxBytes int64
	// form is nil if the body is no form.
	form response.BodyGuard
}

func (g *guard) Pass(piece []byte, last bool) ([]byte, error) {
	g.size += int64(len(piece))
	switch {
	case g.maxBytes > 0 && g.size > g.maxBytes:
		return nil, response.ErrTooLarge
	case g.form == nil:
		return piece, nil
	}
	return g.form.Pass(piece, last)
}
