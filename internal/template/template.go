// Package template parses the $(source.name) templates in routes. The compiler and the sidecar share this one grammar.
package template

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// Source is the part of a request that a value comes from.
type Source string

// The sources.
const (
	Path   Source = "path"
	Query  Source = "query"
	Header Source = "header"
	Cookie Source = "cookie"
	Body   Source = "body"
	Item   Source = "item"
	User   Source = "user"
	Client Source = "client"
	// Upload is the metadata of a tus upload.
	Upload Source = "upload"
)

// Ref is one $(...) of a template.
type Ref struct {
	Source Source
	// Name is what follows the source. It is lower-case for a header, and empty for $(body) and $(item).
	Name string
	// Default stands in for a missing query value when HasDefault is set.
	Default    string
	HasDefault bool
}

// String formats r without its default, for use in messages.
func (r Ref) String() string {
	if r.Name == "" {
		return string(r.Source)
	}
	return string(r.Source) + "." + r.Name
}

// MayBeAbsent reports whether a request that matches a route can lack the value.
func (r Ref) MayBeAbsent() bool {
	return r.Source != Path && r.Source != User && r.Source != Client && !r.HasDefault
}

// Part is literal text or, when Ref is not nil, a reference.
type Part struct {
	Text string
	Ref  *Ref
}

// Template is a sequence of parts. The empty template is nil.
type Template []Part

// Parse reads a template. An error says what to write instead.
func Parse(text string) (Template, error) {
	var t Template
	for text != "" {
		literal, rest, found := strings.Cut(text, "$(")
		if strings.Contains(literal, "${") {
			return nil, errors.New("write $(...) with round brackets")
		}
		if literal != "" {
			t = append(t, Part{Text: literal})
		}
		if !found {
			break
		}
		inner, rest, closed := strings.Cut(rest, ")")
		if !closed {
			return nil, errors.New("a $( is never closed: add the )")
		}
		ref, err := parseRef(inner)
		if err != nil {
			return nil, fmt.Errorf("$(%s) %w", inner, err)
		}
		t = append(t, Part{Ref: &ref})
		text = rest
	}
	return t, nil
}

var (
	dottedName      = regexp.MustCompile(`^[\pL\pN_@$:-]+(\.[\pL\pN_@$:-]+)*$`)
	index           = regexp.MustCompile(`\[\d+\]`)
	subscriptedName = regexp.MustCompile(`^[\pL\pN_@$:-]+(\[[\pL\pN_@$:-]*\])+$`)
)

// Subscripted reports whether r names a parameter with brackets, such as keys[] or filter[path].
func (r Ref) Subscripted() bool {
	// In a body, a[0] would be taken for an index into a JSON list, which it is not.
	return subscriptedName.MatchString(r.Name) && (r.Source == Query || r.Source == Body && !index.MatchString(r.Name))
}

func parseRef(text string) (Ref, error) {
	var ref Ref
	text, ref.Default, ref.HasDefault = strings.Cut(text, "=")
	source, name, named := strings.Cut(text, ".")
	ref.Source = Source(source)
	ref.Name = name
	switch ref.Source {
	case Path, Query, Header, Cookie, Upload:
		if !named {
			return ref, fmt.Errorf("needs a name, as in $(%s.id)", source)
		}
	case Body, Item:
	case User:
		if !slices.Contains([]string{"sub", "email", "group", "groups", "roles"}, name) {
			return ref, errors.New("is unknown: the user's ID is $(user.sub)")
		}
	case Client:
		if name != "ip" {
			return ref, errors.New("is unknown: the client's address is $(client.ip)")
		}
	default:
		return ref, errors.New("is unknown: a value begins with path, query, header, cookie, body, item, upload, user or client")
	}
	if named && !dottedName.MatchString(name) && !ref.Subscripted() {
		return ref, errors.New("has a bad name: use letters, digits, _ and -, with dots between nested keys, or brackets as a query or form has them")
	}
	if ref.HasDefault && ref.Source != Query {
		return ref, errors.New("has a default, which only a query value can have: remove it")
	}
	if ref.Source == Header {
		ref.Name = strings.ToLower(name)
	}
	return ref, nil
}

// Refs returns the references of t, in order.
func (t Template) Refs() []Ref {
	var refs []Ref
	for _, part := range t {
		if part.Ref != nil {
			refs = append(refs, *part.Ref)
		}
	}
	return refs
}

// Reads reports whether t has a reference to source.
func (t Template) Reads(source Source) bool {
	return slices.ContainsFunc(t, func(part Part) bool { return part.Ref != nil && part.Ref.Source == source })
}

// Last returns the reference that ends t, or nil if literal text does.
func (t Template) Last() *Ref {
	if len(t) == 0 {
		return nil
	}
	return t[len(t)-1].Ref
}

// Fill replaces each reference with what value returns for it. Values are never expanded again.
func (t Template) Fill(value func(Ref) (string, error)) (string, error) {
	if len(t) == 1 && t[0].Ref != nil {
		return value(*t[0].Ref)
	}
	var filled strings.Builder
	for _, part := range t {
		text := part.Text
		if part.Ref != nil {
			var err error
			text, err = value(*part.Ref)
			if err != nil {
				return "", err
			}
		}
		filled.WriteString(text)
	}
	return filled.String(), nil
}
