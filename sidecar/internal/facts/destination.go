package facts

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/request"
)

var errOtherRoute = errors.New("the URL is not under the route of the request: copy and move within one")

// addDestination adds the files that a WebDAV server would write to, by reading the Destination header as a second URL of the
// same route. It applies to COPY, MOVE and any route that names files, unless the route's own checks read that header.
func (v *Values) addDestination(f *Facts, subject string) error {
	copies := v.Request.Method == "COPY" || v.Request.Method == "MOVE"
	if !copies && len(v.Route.Files) == 0 || v.Route.ReadsDestination || !v.Request.Headers.Has("destination") {
		return nil
	}
	_, readings, err := v.Destination()
	if err != nil {
		return err
	}
	f.IsDisputed = len(readings) > 1
	for _, reading := range readings {
		if err := f.addWritten(reading.declared(subject)); err != nil {
			return err
		}
	}
	return nil
}

// addWritten adds the facts of a Destination, whose files are all written to.
func (f *Facts) addWritten(there Facts) error {
	if there.Malformed != nil {
		return fmt.Errorf("in the Destination, %w", there.Malformed)
	}
	if there.Owner != f.Owner {
		return errors.New("the Destination has another owner than the URL: copy and move within one user's own")
	}
	for _, file := range there.Files {
		file.Operation = "write"
		f.Files = append(f.Files, file)
	}
	f.Targets = append(f.Targets, there.Targets...)
	f.MalformedTargets = cmp.Or(f.MalformedTargets, there.MalformedTargets)
	return nil
}

// Destination calls At with each URL that some server takes the Destination header for. The first is the URL as it is written.
func (v *Values) Destination() (host string, readings []*Values, err error) {
	header, err := v.Request.Header("destination")
	if err != nil {
		return "", nil, fmt.Errorf("the Destination %w", err)
	}
	host, there, err := v.At(header)
	if err == nil && there.URL.Query != nil {
		err = errors.New("the URL has a query: percent-encode the ?")
	}
	if err != nil {
		return "", nil, fmt.Errorf("in the Destination, %w", err)
	}
	short := cutShort(there.URL.Path)
	if short == there.URL.Path {
		return host, []*Values{there}, nil
	}
	_, other, err := v.At(request.EscapePath(short))
	if err != nil {
		return "", nil, fmt.Errorf("in the Destination, which some servers end at a ? or a ;, %w", err)
	}
	return host, []*Values{there, other}, nil
}

// cutShort returns a decoded path as WsgiDAV reads it. That server decodes a URL first, and then ends it at a "?", and at a ";" in the last name.
func cutShort(path string) string {
	path, _, _ = strings.Cut(path, "?")
	lastName := strings.LastIndexByte(strings.TrimSuffix(path, "/"), '/') + 1
	name, _, _ := strings.Cut(path[lastName:], ";")
	return path[:lastName] + name
}

// At returns the Values that the request would have at another URL of the same route. host is that URL's host, or "" if the URL is only a path.
func (v *Values) At(reference string) (host string, there *Values, err error) {
	// Only a WebDAV route writes the URL afresh for the app. On any other route, a password in the URL would reach the app.
	if v.Route.Spec.Handler() == bundle.WebDAVHandler {
		reference = request.WithoutUser(reference)
	}
	host, url, err := request.ParseReference(reference)
	if err != nil {
		return "", nil, err
	}
	if !v.Route.Takes(v.Request.Method, url) {
		return "", nil, errOtherRoute
	}
	return host, &Values{Request: v.Request, URL: url, Route: v.Route, Client: v.Client}, nil
}
