// Package facts fills in a route's templates from a request, to find the files, targets and owner that the request names.
package facts

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/template"
	"pinfold.dev/pinfold/sidecar/internal/jsontree"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/route"
)

// Values reads from a request the values that its route's templates refer to. Its errors are safe to show to the client.
type Values struct {
	Request *request.Request
	URL     *request.URL
	Route   *route.Route
	Client  netip.Addr
	// Named holds the files that a protocol's handler found in the request, as opposed to the files from the route's
	// templates. NamedError says why the handler could not read them.
	Named      []File
	NamedError error
	// Metadata holds the values of $(upload.NAME), which the route's handler sets.
	Metadata request.Pairs

	body    *request.Body
	bodyErr error
	// known caches values, so that a batch request is not searched again for every item.
	known map[template.Ref]string
}

// Copy returns Values that another goroutine may read. The copy keeps any body that was given to SetBody.
func (v *Values) Copy() Values {
	copied := *v
	copied.known = nil
	return copied
}

// scope is the context for filling in a template. It holds the caller and, if the check iterates over a list, the current item.
type scope struct {
	subject string
	item    *jsontree.Node
	// inBody is set for an item of a list in the body.
	inBody bool
}

// Fill fills in a template from the request. subject is the caller's user ID.
func (v *Values) Fill(t template.Template, subject string) (string, error) {
	return v.fill(t, scope{subject: subject})
}

func (v *Values) fill(t template.Template, s scope) (string, error) {
	return t.Fill(func(ref template.Ref) (string, error) { return v.value(ref, s) })
}

// Value returns the value of one template reference. subject is the caller's user ID.
func (v *Values) Value(ref template.Ref, subject string) (string, error) {
	return v.value(ref, scope{subject: subject})
}

func (v *Values) value(ref template.Ref, s scope) (string, error) {
	switch ref.Source {
	case template.Path:
		index, _ := v.Route.Pattern.Index(ref.Name)
		return v.Route.Pattern.Value(index, v.URL.Segments), nil
	case template.User:
		return s.subject, missingIf(s.subject == "", ref)
	case template.Client:
		return v.Client.String(), missingIf(!v.Client.IsValid(), ref)
	case template.Item:
		text, err := request.TextAt(s.item, ref.Name)
		if err == nil && s.inBody {
			err = v.Request.CheckUnaltered(text)
		}
		return text, about(ref, err)
	default:
		return v.searched(ref)
	}
}

// searched returns a header, cookie, query, upload or body value. It fails if an app could read a different value under the same name.
func (v *Values) searched(ref template.Ref) (string, error) {
	text, found := v.known[ref]
	if found {
		return text, nil
	}
	var err error
	switch ref.Source {
	case template.Header:
		text, err = v.Request.Header(ref.Name)
	case template.Cookie:
		text, err = v.Request.Cookie(ref.Name)
	case template.Query:
		text, err = v.queryValue(ref)
	case template.Upload:
		text, err = v.Metadata.One(ref.Name)
	default:
		if err := v.readBody(ref); err != nil {
			return "", err
		}
		text, err = v.bodyText(ref.Name)
	}
	if err != nil {
		return "", about(ref, err)
	}
	if v.known == nil {
		v.known = map[template.Ref]string{}
	}
	v.known[ref] = text
	return text, nil
}

// readBody parses the body. It fails if the query also has a value with ref's name, because many frameworks
// merge the query and the body, and prefer the query.
func (v *Values) readBody(ref template.Ref) error {
	if err := v.parseBody(); err != nil {
		return err
	}
	outer := outerName(ref)
	if outer != "" && !v.Route.ReadsQuery(outer) && v.URL.Query.Resembling(outer) {
		return about(ref, errors.New("is in the query too: send it in the body alone"))
	}
	return nil
}

// bodyText returns the value at a dotted path in the body. The body must have been parsed.
func (v *Values) bodyText(path string) (string, error) {
	text, err := v.body.Text(path)
	if err != nil {
		return "", err
	}
	return text, v.Request.CheckUnaltered(text)
}

func outerName(ref template.Ref) string {
	outer, _, _ := strings.Cut(ref.Name, ".")
	return outer
}

// SetBody supplies the parsed body, or the parse error, for a protocol that parses the body itself.
func (v *Values) SetBody(body *request.Body, err error) {
	v.body = body
	v.bodyErr = err
}

func (v *Values) parseBody() error {
	if v.body == nil && v.bodyErr == nil {
		v.body, v.bodyErr = v.Request.ParseBody()
	}
	return v.bodyErr
}

// queryValue returns a query parameter. It fails if the route reads the body, and the body has a different value
// under the same name, because Go's FormValue and PHP's $_REQUEST would prefer the body's value.
func (v *Values) queryValue(ref template.Ref) (string, error) {
	text, err := v.URL.Query.One(ref.Name)
	if errors.Is(err, request.ErrMissing) && ref.HasDefault {
		text = ref.Default
	} else if err != nil {
		return "", err
	}
	if v.shadowedByBody(ref.Name, text) {
		return "", errInBodyToo
	}
	return text, nil
}

var errInBodyToo = errors.New("is in the body too: send it in the query alone")

func (v *Values) shadowedByBody(name, value string) bool {
	if !v.Route.Spec.ReadsBody || v.Route.ReadsBody(name) || v.parseBody() != nil {
		return false
	}
	other, err := v.bodyText(name)
	return !errors.Is(err, request.ErrMissing) && (err != nil || other != value)
}

// each calls visit for every item of a list, or once if there is no list.
func (v *Values) each(list template.Template, subject string, visit func(scope) error) error {
	ref := list.Last()
	if ref == nil {
		return visit(scope{subject: subject})
	}
	items, err := v.list(*ref)
	if err != nil {
		return err
	}
	for i, item := range items {
		if err := visit(scope{subject: subject, item: item, inBody: ref.Source == template.Body}); err != nil {
			return fmt.Errorf("in item %d of %s, %w", i+1, ref, err)
		}
	}
	return nil
}

func (v *Values) list(ref template.Ref) ([]*jsontree.Node, error) {
	if ref.Source == template.Query {
		if v.shadowedByBody(ref.Name, "") {
			return nil, about(ref, errInBodyToo)
		}
		items, err := v.URL.Query.List(ref.Name)
		return items, about(ref, err)
	}
	if err := v.readBody(ref); err != nil {
		return nil, err
	}
	items, err := v.body.List(ref.Name)
	return items, about(ref, err)
}

// QueryValues returns the query parameters that the route reads or depends on. A missing parameter gets its default, or is left out.
func (v *Values) QueryValues() (map[string][]string, error) {
	values := map[string][]string{}
	refs := slices.Clip(v.Route.Query)
	for _, name := range v.Route.Selectors {
		refs = append(refs, template.Ref{Source: template.Query, Name: name})
	}
	for _, ref := range refs {
		switch all, err := v.URL.Query.All(ref.Name); {
		case err == nil:
			values[ref.Name] = all
		case !errors.Is(err, request.ErrMissing):
			return nil, about(ref, err)
		case ref.HasDefault:
			values[ref.Name] = []string{ref.Default}
		}
	}
	return values, nil
}

func about(ref template.Ref, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("the value %s %w", ref, err)
}

func missingIf(missing bool, ref template.Ref) error {
	if missing {
		return about(ref, request.ErrMissing)
	}
	return nil
}
