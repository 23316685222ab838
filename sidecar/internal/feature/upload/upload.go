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

// New returns the feature that serves routes for multipart uploads.
func New() feature.Feature {
	traits := route.Traits{StoresBodies: true, GuardsBodyAfter: bundle.UploadHeadBytes}
	return feature.Feature{Handlers: map[string]feature.Handler{bundle.UploadHandler: {Traits: traits, Files: files, Serve: serve}}}
}

func files(c *feature.Call) ([]facts.File, error) {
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
		if !c.Request.HasWholeBody() {
			f.Body = c.State.(*multipart.Head).Guard(c.Request, c.Route.Spec.MaxBodyBytes)
		}
	})
}
