// Package tus keeps resumable uploads (the tus protocol) within the caller's folders. A new upload is authorized by the path in its metadata. The
// URL that the app returns then gets a signed parameter, the binding, which ties the upload to its creator and that path.
package tus

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/internal/keyring"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/forward"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/route"
)

const (
	metadataHeader = "upload-metadata"
	concatHeader   = "upload-concat"
	// maxPartials bounds how many partial uploads an Upload-Concat header may join.
	maxPartials = 100
)

// version is the protocol's version header. tus has had no other version since its drafts.
var version = request.Header{Name: "tus-resumable", Value: "1.0.0"}

// needs maps each method on an existing upload to the file operation that the method requires.
var needs = map[string]string{http.MethodHead: "write", http.MethodPatch: "write", http.MethodDelete: "write", http.MethodGet: "read"}

var (
	errMethod   = errors.New("the method is not one of tus here: POST to the top, and HEAD, PATCH, GET or DELETE an upload")
	errOverride = errors.New("the X-HTTP-Method-Override header names no method that this request can stand for: send the method itself")
	errConcat   = fmt.Errorf("the Upload-Concat header must be partial, or final; and up to %d URLs of uploads", maxPartials)
	errNotYours = errors.New("you have no upload at this URL: use the whole Location that its creation gave, or begin a new one")
	errNoKeys   = errors.New("the keys for tickets are missing: tell an administrator")
)

// New returns the feature that serves a Gate's tus routes.
func New(env *feature.Env) feature.Feature {
	// If the ticket keys are missing or invalid, keys is nil and every upload is refused.
	keys, _ := keyring.Parse(env.Secrets[env.Gate.TicketKeys])
	b := binder{keys}
	return feature.Feature{
		Secrets: feature.Secrets{Query: func(_ *feature.Call, pair request.Pair) bool { return pair.Name == bindingParameter }},
		Handlers: map[string]feature.Handler{bundle.TusHandler: {
			Traits: route.Traits{TakesBareFolder: true, StoresBodies: true, DecidesByMethod: true},
			Method: method, Headers: request.Headers{version}, Files: b.files, Serve: b.serve, Recover: refine,
		}},
	}
}

// method returns the request's method, as overridden by any X-HTTP-Method-Override header. The app never receives that header.
func method(req *request.Request) (string, error) {
	override, err := req.Header("x-http-method-override")
	switch {
	case errors.Is(err, request.ErrMissing):
		return req.Method, nil
	case err != nil, needs[override] == "" && override != http.MethodPost && override != http.MethodOptions:
		return "", errOverride
	case req.Method == http.MethodHead && override != http.MethodHead:
		// The app's response could have a body, which a client that sent HEAD would read as the start of the next response.
		return "", errOverride
	case override == http.MethodHead && !req.Proxy.Watches && req.Method != http.MethodHead:
		// The app's response to HEAD has no body, but a client that sent another method expects one. Only ext_proc (Proxy.Watches) can fix the response.
		return "", errOverride
	}
	return override, nil
}

// isTop reports whether the request's URL is the one at which uploads are created.
func isTop(c *feature.Call) bool {
	return len(c.URL.Segments) == len(c.Route.Pattern.Segments) && strings.HasSuffix(c.URL.Path, "/")
}

// parsed is the Call's State: the rewritten tus headers to send to the app, and whether the request creates an upload.
type parsed struct {
	headers request.Headers
	creates bool
}

func (b binder) files(c *feature.Call) ([]facts.File, error) {
	state := &parsed{}
	c.State = state
	method := c.Request.Method
	switch {
	case b.keys == nil:
		return nil, errNoKeys
	case method == http.MethodOptions:
		return nil, nil
	case method == http.MethodPost && isTop(c):
		state.creates = true
		return b.create(c, state)
	case needs[method] == "":
		return nil, errMethod
	}
	// The path was allowed when the upload was created, so a refusal now is no reason to sign the caller out.
	c.DenyOnly = true
	file, err := b.open(c, c.URL, needs[method])
	return []facts.File{file}, err
}

// create returns the new upload's file, followed by the files of any partial uploads that Upload-Concat joins into it.
func (b binder) create(c *feature.Call, state *parsed) ([]facts.File, error) {
	// Read the header through a Request without Proxy, so that its commas are not taken for repeated headers joined by Envoy. The app gets one line.
	lines := request.Request{Headers: c.Request.Headers}
	header, err := lines.Header(metadataHeader)
	if err == nil {
		state.headers = append(state.headers, request.Header{Name: metadataHeader, Value: header})
		c.Metadata, err = parseMetadata(header)
	}
	if err != nil && !errors.Is(err, request.ErrMissing) {
		return nil, fmt.Errorf("the Upload-Metadata header %w", err)
	}
	file, err := c.Place("write", c.Principal().Subject)
	if err != nil {
		return nil, err
	}
	partials, err := b.readConcat(c, state)
	return append([]facts.File{file}, partials...), err
}

func (b binder) readConcat(c *feature.Call, state *parsed) (partials []facts.File, err error) {
	header, err := c.Request.Header(concatHeader)
	if errors.Is(err, request.ErrMissing) {
		return nil, nil
	}
	list, isFinal := strings.CutPrefix(header, "final;")
	urls := strings.Fields(list)
	switch {
	case header == "partial":
		state.headers = append(state.headers, request.Header{Name: concatHeader, Value: header})
		return nil, nil
	case !isFinal || len(urls) == 0 || len(urls) > maxPartials:
		return nil, errConcat
	}
	for i, reference := range urls {
		_, there, err := c.At(reference)
		if err != nil {
			return nil, fmt.Errorf("in the Upload-Concat header, %w", err)
		}
		partial, err := b.open(c, there.URL, "write")
		if err != nil {
			return nil, err
		}
		partials = append(partials, partial)
		urls[i] = request.Target(c.AppURL(there.URL.Path), appQuery(c, there.URL))
	}
	state.headers = append(state.headers, request.Header{Name: concatHeader, Value: "final;" + strings.Join(urls, " ")})
	return partials, nil
}

func (b binder) serve(_ context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	state := c.State.(*parsed)
	return forward.Amended(c, func(f *response.Forward) {
		for _, header := range c.Request.Headers {
			if slices.Contains([]string{metadataHeader, concatHeader}, fold.Header(header.Name)) {
				f.Remove = append(f.Remove, header.Name)
			}
		}
		for _, header := range state.headers {
			f.SetHeader(header.Name, header.Value)
		}
		if state.creates {
			f.Relocate = b.bind(c)
		}
	})
}

// refine gives a refusal the status that a tus client acts on, such as 404 to start the upload again or 503 to wait.
func refine(_ context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	switch {
	case c.Refusal().Code != response.CodeValidation:
	case errors.Is(c.NamedError, errMethod) && isTop(c):
		return response.Response{}, response.MethodNotAllowed(c.Refusal().Message, "OPTIONS, POST")
	case errors.Is(c.NamedError, errMethod):
		return response.Response{}, response.MethodNotAllowed(c.Refusal().Message, "OPTIONS, HEAD, GET, PATCH, DELETE")
	case errors.Is(c.NamedError, errNotYours):
		return response.Response{}, response.Refuse(http.StatusNotFound, response.CodeNotFound, c.Refusal().Message)
	case errors.Is(c.NamedError, errNoKeys):
		return response.Response{}, response.Unavailable(c.Refusal().Message)
	}
	return response.Response{}, c.Refusal()
}
