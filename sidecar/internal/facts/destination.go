package facts

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"pinfold.dev/pinfold/sidecar/internal/request"
)

var (
	// destinationOrigin is what may stand before the path. Servers disagree on where any other would end.
	destinationOrigin = regexp.MustCompile(`^https?://[A-Za-z0-9._:\[\]-]+`)

	errOtherRoute = errors.New("the Destination is not under the route of the request: copy and move within one")
)

// addDestination adds what a WebDAV server would write to. It reads the Destination header as a second URL
// of the same route, and leaves it alone where it has no such meaning or the route reads it itself.
func (v *Values) addDestination(f *Facts, subject string) error {
	copies := v.Request.Method == "COPY" || v.Request.Method == "MOVE"
	if !copies && len(v.Route.Files) == 0 || v.Route.ReadsDestination || !v.Request.Headers.Has("destination") {
		return nil
	}
	url, err := v.destinationURL()
	if err != nil {
		return err
	}
	if !v.Route.Takes(v.Request.Method, url) {
		return errOtherRoute
	}
	there := (&Values{Request: v.Request, URL: url, Route: v.Route, Client: v.Client}).declared(subject)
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

func (v *Values) destinationURL() (*request.URL, error) {
	header, err := v.Request.Header("destination")
	if err != nil {
		return nil, fmt.Errorf("the Destination %w", err)
	}
	target := header[len(destinationOrigin.FindString(header)):]
	if strings.ContainsAny(target, `?\`) {
		return nil, errors.New("the Destination has a query or a backslash: send a URL or a path, percent-encoded")
	}
	url, err := request.ParseURL(target)
	if err != nil {
		return nil, fmt.Errorf("in the Destination, %w", err)
	}
	return url, nil
}
