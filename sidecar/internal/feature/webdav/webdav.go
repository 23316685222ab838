// Package webdav finds the files that a WebDAV request names, and rewrites the request so that every server acts on only those files.
package webdav

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/forward"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/route"
)

// needs maps each method to the file operations that it requires on the request's own URL.
var needs = map[string][]string{
	"OPTIONS": {}, "PROPFIND": {"list"}, "GET": {"read"}, "HEAD": {"read"}, "COPY": {"read"}, "MOVE": {"read", "delete"}, "DELETE": {"delete"},
	"PUT": {"write"}, "MKCOL": {"write"}, "PROPPATCH": {"write"}, "LOCK": {"write"}, "UNLOCK": {"write"},
}

// allowAll is the Allow header's value for a WebDAV route: every supported method.
var allowAll = strings.Join(slices.Sorted(maps.Keys(needs)), ", ")

var (
	errMethod    = errors.New("the method is not one of WebDAV's: use one of RFC 4918")
	errOtherHost = errors.New("the URL is of another host: copy and move within this one")
	errOtherFile = errors.New("a ticket opens one file: name no other")
)

// New returns the feature that serves WebDAV routes.
func New() feature.Feature {
	// Buffer the body of a PROPFIND: when the sidecar answers the request itself, it must know which properties were asked for.
	traits := route.Traits{TakesBareFolder: true, StoresBodies: true, Buffered: route.Buffered{Method: "PROPFIND", MaxBytes: 64 << 10}}
	handler := feature.Handler{Traits: traits, Files: files, Serve: serve, Recover: narrow}
	return feature.Feature{Unrouted: answerTop, Handlers: map[string]feature.Handler{bundle.WebDAVHandler: handler}}
}

// parsed is the Call's State: the files and URLs that a WebDAV request names.
type parsed struct {
	place facts.File
	// destinations holds the target of a COPY or MOVE, once for each way in which servers read it. It is nil for other methods.
	destinations []facts.File
	// rewritten holds the Destination and If headers, with their URLs rewritten for the app.
	rewritten request.Headers
}

// as returns file with the given operation. A delete must be strictly inside a root (a granted folder), so that the root itself is never deleted.
func as(operation string, file facts.File) facts.File {
	file.Operation = operation
	file.BelowRoot = operation == "delete"
	return file
}

func files(c *feature.Call) (named []facts.File, err error) {
	state := &parsed{}
	c.State = state
	operations, known := needs[c.Request.Method]
	if !known {
		return nil, errMethod
	}
	state.place, err = c.Place("", c.Principal().Subject)
	if err != nil {
		return nil, err
	}
	for _, operation := range operations {
		named = append(named, as(operation, state.place))
	}
	if c.Request.Method == "COPY" || c.Request.Method == "MOVE" {
		if err := state.readDestination(c); err != nil {
			return nil, err
		}
		named = append(named, state.destinations...)
	}
	tagged, err := state.readIf(c)
	return append(named, tagged...), err
}

func (p *parsed) readDestination(c *feature.Call) error {
	host, readings, err := c.Destination()
	if err != nil {
		return err
	}
	for _, there := range readings {
		file, err := fileAt(c, host, there, "write")
		if err != nil {
			return fmt.Errorf("in the Destination, %w", err)
		}
		p.destinations = append(p.destinations, file)
	}
	p.rewritten = append(p.rewritten, request.Header{Name: "destination", Value: c.AppURL(readings[0].URL.Path)})
	return nil
}

// readIf rewrites the URLs in the If header, and returns the files that they name. The caller must be allowed to read those files.
func (p *parsed) readIf(c *feature.Call) (tagged []facts.File, err error) {
	header, err := c.Request.Header("if")
	if errors.Is(err, request.ErrMissing) {
		return nil, nil
	} else if err != nil {
		return nil, fmt.Errorf("the If header %w", err)
	}
	header, err = rewriteTags(header, func(tag string) (string, error) {
		host, there, err := c.At(tag)
		if err != nil {
			return "", err
		}
		if c.Principal().Credential == identity.Ticket && there.URL.Path != c.URL.Path {
			return "", errOtherFile
		}
		file, err := fileAt(c, host, there, "read")
		tagged = append(tagged, file)
		return c.AppURL(there.URL.Path), err
	})
	if err != nil {
		return nil, fmt.Errorf("in the If header, %w", err)
	}
	p.rewritten = append(p.rewritten, request.Header{Name: "if", Value: header})
	return tagged, nil
}

func fileAt(c *feature.Call, host string, there *facts.Values, operation string) (facts.File, error) {
	if !c.IsOwnHost(host) {
		return facts.File{}, errOtherHost
	}
	return there.Place(operation, c.Principal().Subject)
}

func serve(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	state := c.State.(*parsed)
	allows := func(operation string) bool { return c.Allows(ctx, as(operation, state.place)) }
	if c.Request.Method == http.MethodOptions && !slices.ContainsFunc([]string{"list", "read", "write"}, allows) {
		// Answer without the app: the caller has no access here, and the app's answer would reveal whether the path exists.
		return options(), nil
	}
	return forward.Amended(c, func(f *response.Forward) {
		for _, header := range state.rewritten {
			f.SetHeader(header.Name, header.Value)
		}
		switch {
		case state.destinations == nil:
			f.Remove = append(f.Remove, "destination")
		case len(state.destinations) > 1:
			// Forbid overwriting: a server that cuts the name short would replace a file or folder that the caller never named.
			f.SetHeader("overwrite", "F")
		case !c.Allows(ctx, as("delete", state.destinations[0])):
			// Forbid overwriting: the caller may not delete the destination, and overwriting a folder would delete everything in it.
			f.SetHeader("overwrite", "F")
		}
	})
}

// narrow serves a refused request if it needs less access than its method implies. A Depth 0 PROPFIND needs only read access. A request for a
// parent of the caller's roots is answered by guide.
func narrow(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	switch method := c.Request.Method; {
	case errors.Is(c.NamedError, errMethod) && c.Refusal().Code == response.CodeValidation:
		return response.Response{}, response.MethodNotAllowed(c.Refusal().Message, allowAll)
	case c.NamedError != nil, !slices.Contains([]string{"PROPFIND", "MKCOL", http.MethodGet, http.MethodHead}, method):
		return response.Response{}, c.Refusal()
	}
	state := c.State.(*parsed)
	asRead := slices.Concat([]facts.File{as("read", state.place)}, c.Named[1:])
	if c.Request.Method != "PROPFIND" || !isShallow(c) || !c.Allows(ctx, asRead...) {
		return guide(ctx, c, state.place)
	}
	c.Named = asRead
	if refusal := c.Authorize(ctx); refusal != nil {
		return response.Response{}, refusal
	}
	return serve(ctx, c)
}

func isShallow(c *feature.Call) bool {
	return c.Request.Headers.Only("depth") == "0"
}
