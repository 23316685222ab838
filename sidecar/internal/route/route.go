// Package route parses a bundle's routes, and finds the route that matches a request.
package route

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/pattern"
	"pinfold.dev/pinfold/internal/template"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/request"
)

// Route is a bundle's route with its pattern and templates parsed.
type Route struct {
	Spec    *bundle.Route
	Pattern pattern.Pattern
	// Traits is the zero value unless the route's handler declares traits.
	Traits Traits

	Owner template.Template
	Files []FileCheck
	// Place locates the file that the route's protocol, such as WebDAV, acts on. It is nil for a route without a protocol.
	Place *FileCheck
	// RawPlace, if set, replaces Place on an upload route when the body is no form.
	RawPlace  *FileCheck
	Targets   []TargetCheck
	SendRoots template.Template
	Bind      map[string]template.Template
	Mint      template.Template
	Once      template.Template
	// AddressLimits are keyed by the client's address alone, so they apply before authentication. OtherLimits apply after it.
	AddressLimits, OtherLimits []Limit
	// Query holds each query value that the route's checks read.
	Query           []template.Ref
	ResponseHeaders request.Headers
	// Selectors names each query parameter that may choose between this route and another.
	Selectors []string
	// ReadsDestination is set when the route's own checks read the Destination header.
	ReadsDestination bool

	bodyFields []string
	table      *Table
}

// FileCheck is a bundle.FileCheck with its templates parsed.
type FileCheck struct {
	Operation                    string
	Bucket, Path, Filename, Each template.Template
	Relative, Optional           bool
}

// TargetCheck is a bundle.TargetCheck with its templates parsed.
type TargetCheck struct {
	Type     string
	ID, Each template.Template
	Optional bool
}

// Limit is a bundle.Limit with its template parsed.
type Limit struct {
	bundle.Limit

	Name string
	Key  template.Template
}

// BufferBytes returns the size of Envoy's buffer for bodies of at most maxBody bytes. The extra byte lets the
// sidecar see that a body is too large, and so refuse the request with its own message.
func BufferBytes(maxBody int64) int64 {
	return min(cmp.Or(maxBody, bundle.MaxBufferedBytes), bundle.MaxBufferedBytes) + 1
}

// Takes reports whether a request with this method and URL would be routed to r.
func (r *Route) Takes(method string, url *request.URL) bool {
	found, refusal := r.table.Find(method, url)
	return found == r && refusal == nil
}

// ReadsQuery reports whether the route's templates read the query parameter.
func (r *Route) ReadsQuery(name string) bool {
	return slices.ContainsFunc(r.Query, func(ref template.Ref) bool { return ref.Name == name })
}

// ReadsBody reports whether the route's templates read the body's field, or a value within that field.
func (r *Route) ReadsBody(name string) bool {
	return slices.Contains(r.bodyFields, name)
}

// Parameters returns the names of all body fields and query parameters that the route reads or depends on.
func (r *Route) Parameters() []string { return slices.Concat(r.bodyFields, r.QueryNames()) }

// QueryNames returns the names of the query parameters that the route reads, and its Selectors.
func (r *Route) QueryNames() []string {
	names := slices.Clone(r.Selectors)
	for _, ref := range r.Query {
		names = append(names, ref.Name)
	}
	return names
}

// TakesUploads reports whether the body of a request may be stored as a file.
func (r *Route) TakesUploads() bool {
	writes := func(file FileCheck) bool { return file.Operation == "write" }
	return r.Traits.StoresBodies || slices.ContainsFunc(r.Files, writes)
}

// BufferedBytes returns how many bytes of a buffered body the check should see. Zero means as many as Envoy can buffer.
func (r *Route) BufferedBytes() int64 { return cmp.Or(r.Traits.GuardsBodyAfter, r.Spec.MaxBodyBytes) }

// Located returns the route's only file check, if that check's path ends with the route's last wildcard. Otherwise it returns nil.
func (r *Route) Located() *FileCheck {
	check := r.Place
	if len(r.Files) == 1 {
		check = &r.Files[0]
	}
	if check == nil || check.Relative || check.Optional || check.Each != nil || check.Filename != nil || !r.GoesToApp() {
		return nil
	}
	last := r.Pattern.Segments[len(r.Pattern.Segments)-1]
	if ref := check.Path.Last(); ref == nil || last.Kind == pattern.Literal || *ref != (template.Ref{Source: template.Path, Name: last.Text}) {
		return nil
	}
	return check
}

// NamesFileByURL reports whether the app takes a file's name from the end of the URL's path, and from nowhere else.
func (r *Route) NamesFileByURL() bool {
	return r.Located() != nil && !r.Spec.ReadsBody && r.Traits.GuardsBodyAfter == 0
}

// GoesToApp reports whether an allowed request is forwarded to the app. If not, the sidecar answers it or sends it elsewhere.
func (r *Route) GoesToApp() bool { return r.Spec.Handler() == r.Spec.Protocol }

func prepare(spec *bundle.Route, limits map[string]bundle.Limit) (*Route, error) {
	r := &Route{Spec: spec}
	var err error
	r.Pattern, err = pattern.Parse(spec.Match)
	if !spec.Open() {
		return r, nil
	}
	parse := func(text string) template.Template {
		parsed, parseErr := r.parse(text)
		err = errors.Join(err, parseErr)
		return parsed
	}
	r.Owner = parse(spec.Owner)
	r.Mint = parse(spec.Mint)
	r.Once = parse(spec.Once)
	for _, name := range spec.Limits {
		limit := Limit{Limit: limits[name], Name: name, Key: parse(limits[name].By)}
		switch refs := limit.Key.Refs(); {
		case limit.Requests < 1:
			return nil, fmt.Errorf("there is no limit %q", name)
		case len(refs) == 1 && refs[0].Source == template.Client:
			r.AddressLimits = append(r.AddressLimits, limit)
		default:
			r.OtherLimits = append(r.OtherLimits, limit)
		}
	}
	parseFile := func(file *bundle.FileCheck) FileCheck {
		return FileCheck{
			Operation: file.Operation, Relative: file.RelativeToRoot, Optional: file.Optional,
			Bucket: parse(file.Bucket), Path: parse(file.Path), Filename: parse(file.Filename), Each: parse(file.Each),
		}
	}
	for _, file := range spec.Files {
		r.Files = append(r.Files, parseFile(&file))
	}
	if spec.Place != nil {
		r.Place = new(parseFile(spec.Place))
	}
	if spec.RawPlace != nil {
		r.RawPlace = new(parseFile(spec.RawPlace))
	}
	r.SendRoots = parse(spec.SendRoots)
	r.ReadsDestination = slices.ContainsFunc(r.Files, func(file FileCheck) bool {
		return slices.Contains(file.Path.Refs(), template.Ref{Source: template.Header, Name: "destination"})
	})
	for _, target := range spec.Targets {
		r.Targets = append(r.Targets, TargetCheck{Type: target.Type, ID: parse(target.ID), Each: parse(target.Each), Optional: target.Optional})
	}
	if spec.Ticket != nil {
		r.Bind = map[string]template.Template{}
		for _, claim := range slices.Sorted(maps.Keys(spec.Ticket.Bind)) {
			r.Bind[claim] = parse(spec.Ticket.Bind[claim])
		}
	}
	for _, name := range slices.Sorted(maps.Keys(spec.ResponseHeaders)) {
		r.ResponseHeaders = append(r.ResponseHeaders, request.Header{Name: name, Value: spec.ResponseHeaders[name]})
	}
	return r, err
}

// parse reads one of the route's templates, and notes the query and body values in it.
func (r *Route) parse(text string) (template.Template, error) {
	parsed, err := template.Parse(text)
	for _, ref := range parsed.Refs() {
		if _, exists := r.Pattern.Index(ref.Name); ref.Source == template.Path && !exists {
			return nil, fmt.Errorf("$(%s) has no wildcard", ref)
		}
		if ref.Source == template.Query && !slices.Contains(r.Query, ref) {
			r.Query = append(r.Query, ref)
		}
		if ref.Source == template.Body {
			outer, _, _ := strings.Cut(ref.Name, ".")
			r.bodyFields = append(r.bodyFields, ref.Name, outer)
		}
	}
	return parsed, err
}

// inFilePath reports whether the URL's segment at index becomes part of a file's path.
func (r *Route) inFilePath(index int) bool {
	segment := r.Pattern.Segments[min(index, len(r.Pattern.Segments)-1)]
	wildcard := template.Ref{Source: template.Path, Name: segment.Text}
	reads := func(file FileCheck) bool { return slices.Contains(file.Path.Refs(), wildcard) }
	return segment.Kind != pattern.Literal && (slices.ContainsFunc(r.Files, reads) || r.Place != nil && reads(*r.Place))
}
