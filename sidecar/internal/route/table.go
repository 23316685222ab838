package route

import (
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/confine"
	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/internal/pattern"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// ErrTraversal is the error for a dot segment in the URL, when that segment is not part of a file's path.
var ErrTraversal = errors.New("the URL path has a . or .. segment: write it without")

var (
	refusedLoose  = response.Malformed(errors.New("the path is a loose spelling of another route: check its letter case, trailing slash and ;parameters"))
	refusedClosed = response.Unavailable("This route is closed until a mistake in its policy is fixed. Tell an administrator.")
)

// Table holds a Gate's routes. It is safe for concurrent use.
type Table struct {
	// The sidecar's reserved routes have a table of their own, so that no app route can match or shadow their paths.
	app, reserved *pattern.Table[*Route]
	// ordered holds every route, in order of precedence.
	ordered []*Route
}

// NewTable prepares a Gate's routes.
func NewTable(gate *bundle.Gate) (*Table, error) {
	table := &Table{}
	var app, reserved []pattern.Entry[*Route]
	for i := range gate.Routes {
		r, err := prepare(&gate.Routes[i], gate.Limits)
		if err != nil {
			return nil, fmt.Errorf("route %q: %w", gate.Routes[i].Match, err)
		}
		r.table = table
		entry := pattern.Entry[*Route]{Pattern: r.Pattern, Closed: !r.Spec.Open(), Value: r}
		if r.Spec.BuiltIn {
			reserved = append(reserved, entry)
		} else {
			app = append(app, entry)
		}
	}
	noteSelectors(app)
	table.app = pattern.NewTable(app)
	table.reserved = pattern.NewTable(reserved)
	table.ordered = slices.AppendSeq(slices.Collect(table.reserved.All()), table.app.All())
	return table, nil
}

// All yields the routes in order of precedence.
func (t *Table) All() iter.Seq[*Route] { return slices.Values(t.ordered) }

// Find returns the route for a request. If it returns a refusal, the route may be nil.
func (t *Table) Find(method string, url *request.URL) (*Route, *response.Refusal) {
	table := t.app
	if IsReserved(url.RawPath) {
		table = t.reserved
	}
	selecting := table.Selecting(method, url.Segments)
	held, err := heldSelectors(selecting, url.Query)
	if err != nil {
		return nil, response.Malformed(err)
	}
	r, err := table.Find(method, url.Segments, held...)
	if errors.Is(err, pattern.ErrLooseSpelling) {
		return nil, refusedLoose
	}
	for i, segment := range url.Segments {
		if confine.HasTraversal(segment) && (r == nil || !r.inFilePath(i)) {
			return r, response.Malformed(ErrTraversal)
		}
	}
	switch {
	case err != nil:
		return nil, response.NotFound
	case !r.Spec.Open():
		return r, refusedClosed
	}
	if err := r.checkRivals(selecting, held); err != nil {
		return nil, response.Malformed(err)
	}
	return r, nil
}

// IsReserved reports whether a raw path is under /_pinfold in any spelling. Such paths never go to the app.
func IsReserved(rawPath string) bool {
	first := strings.TrimLeft(fold.Escapes(rawPath), `/\`)
	if end := strings.IndexAny(first, `/\;`); end >= 0 {
		first = first[:end]
	}
	return strings.EqualFold(first, bundle.ReservedSegment)
}
