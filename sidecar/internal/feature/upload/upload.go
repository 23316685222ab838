// Package upload keeps multipart form uploads within the caller's folders. It checks the start of a form during ext_authz, and the rest as the
// form streams to the app. It is much stricter than MIME, and accepts only forms that every parser reads the same way.
package upload

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/forward"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/route"
)

// charsetField is the form field from which some servers take the charset of the other fields.
const charsetField = "_charset_"

const putFirst = "put it before the files"

var (
	errLate    = errors.New("a field that the route reads does not lie within the first 1 MiB of the form: " + putFirst)
	errCharset = errors.New("the form's charset is not UTF-8: send UTF-8")
)

// New returns the feature that serves routes for multipart uploads.
func New() feature.Feature {
	traits := route.Traits{StoresBodies: true, GuardsBodyAfter: bundle.UploadHeadBytes}
	return feature.Feature{Handlers: map[string]feature.Handler{bundle.UploadHandler: {Traits: traits, Files: files, Serve: serve}}}
}

// head describes the start of a form, which is the only part that Envoy sends with the ext_authz check.
type head struct {
	boundary string
	// declared names the form fields that affect the access decision. fields holds those of them that appear in the start of the form.
	declared []string
	fields   request.Pairs
}

func files(c *feature.Call) ([]facts.File, error) {
	h, err := readHead(c)
	c.State = h
	c.SetBody(request.NewForm(h.fields), err)
	if err != nil {
		return nil, err
	}
	folder, err := c.Place("write", c.Principal().Subject)
	if errors.Is(err, request.ErrMissing) && !c.Request.HasWholeBody() {
		err = fmt.Errorf("%w within the first 1 MiB of the form, and %s", err, putFirst)
	}
	return []facts.File{folder}, err
}

func readHead(c *feature.Call) (*head, error) {
	req := c.Request
	h := &head{declared: slices.Concat(c.Route.Parameters(), facts.OverrideParameters, []string{charsetField})}
	boundary, charset, err := readContentType(req)
	h.boundary = boundary
	if err != nil {
		return h, err
	}
	s := newScanner(h.boundary, h.isDeclared)
	s.checkHeaders = req.CheckUnaltered
	if err := s.scan(req.Body, req.HasWholeBody()); err != nil {
		return h, err
	}
	if s.part != nil && s.part.declared {
		// The head ends in the middle of a declared field.
		return h, errLate
	}
	charsets := []string{charset}
	for _, field := range s.fields {
		h.fields = append(h.fields, request.NewPair(field.name, string(field.text)))
		if fold.SameParameter(charsetField, field.name) {
			charsets = append(charsets, string(field.text))
		}
	}
	for _, charset := range slices.Compact(charsets) {
		if !request.ReadsAsUTF8(charset, []byte(h.fields.String())) {
			return h, errCharset
		}
	}
	return h, nil
}

// isDeclared reports whether some app would treat a part with this name as one of the declared fields.
func (h *head) isDeclared(name string) bool {
	return slices.ContainsFunc(h.declared, func(declared string) bool { return fold.SameParameter(declared, name) })
}

func serve(_ context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	h := c.State.(*head)
	return forward.Amended(c, func(f *response.Forward) {
		if !c.Request.HasWholeBody() {
			rest := newScanner(h.boundary, h.isDeclared)
			rest.maxFields = len(h.fields)
			length, _ := c.Request.ContentLength()
			f.Body = &guard{scanner: rest, maxBytes: c.Route.Spec.MaxBodyBytes, announced: length}
		}
	})
}

// guard scans a whole form as it streams to the app, and holds back each part's headers until they have been checked.
type guard struct {
	*scanner

	// size counts the body's bytes so far. maxBytes bounds size, or is zero for no limit.
	size, maxBytes int64
	// announced is the form's Content-Length, or zero if it has none.
	announced int64
}

func (g *guard) Pass(piece []byte, last bool) ([]byte, error) {
	unpassed := piece
	if len(g.held) > 0 {
		unpassed = slices.Concat(g.held, piece)
	}
	g.size += int64(len(piece))
	if g.maxBytes > 0 && g.size > g.maxBytes {
		return nil, response.ErrTooLarge
	}
	// The app treats the form as complete once Content-Length bytes have arrived, even if Envoy has not yet reported the end.
	reachedLength := g.announced > 0 && g.size >= g.announced
	if err := g.scan(piece, last || reachedLength); err != nil {
		return nil, err
	}
	return unpassed[:len(unpassed)-len(g.held)], nil
}
