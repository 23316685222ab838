// Package pattern matches requests to routes, with the syntax and precedence of net/http.ServeMux. ServeMux itself is unsuitable: it
// cleans paths, which would hide traversal, and it does not expose a pattern's structure.
package pattern

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/confine"
)

// Kind says what a segment of a pattern matches. A Kind with a lower value is more specific.
type Kind int

const (
	// Literal matches its own text. The empty literal is {$}.
	Literal Kind = iota
	// Wildcard matches one segment that is not empty.
	Wildcard
	// Rest matches the whole remainder of the path after a slash, which may be empty.
	Rest
)

// Segment is the part of a pattern between two slashes.
type Segment struct {
	Kind Kind
	// Text is a literal's decoded text, or a wildcard's name. It is empty for the Rest segment that a trailing slash implies.
	Text string
}

// Pattern is a parsed route pattern.
type Pattern struct {
	// Method is empty when every method matches.
	Method   string
	Segments []Segment
	Selector Selector
}

var (
	methodSyntax = regexp.MustCompile(`^[A-Z][A-Z_-]*$`)
	nameSyntax   = regexp.MustCompile(`^[\pL_][\pL\pN_]*$`)
)

// Parse reads "[METHOD ]/path[?NAME[=VALUE]]". On an error it still returns the closest pattern that covers what the author may have meant, so that
// those requests can be refused and do not fall through to a wider route.
func Parse(text string) (Pattern, error) {
	var p Pattern
	var problems []error
	head, path, hasPath := strings.Cut(strings.TrimSpace(text), "/")
	switch method := strings.TrimSpace(head); {
	case !hasPath:
		words := strings.Fields(head)
		if len(words) > 0 {
			path = words[len(words)-1]
		}
		problems = append(problems, errors.New("the path must begin with a slash, as in GET /files/{name}"))
	case head == "":
	case method == head || strings.ContainsAny(method, " \t"):
		// A word directly before the slash is either a host, or a first segment whose leading slash is missing.
		words := strings.Fields(method)
		if first := words[len(words)-1]; !strings.ContainsAny(first, ".:") && first != strings.ToUpper(first) {
			path = first + "/" + path
		}
		problems = append(problems, errors.New("write one method, a space and a path that begins with a slash, with no host"))
	case !methodSyntax.MatchString(method):
		problems = append(problems, errors.New("the method must be one word in upper case, such as GET"))
	default:
		p.Method = method
	}
	problems = append(problems, p.parsePath(path)...)
	return p, cmp.Or(problems...)
}

func (p *Pattern) parsePath(path string) (problems []error) {
	path, query, hasQuery := strings.Cut(path, "?")
	if hasQuery {
		var err error
		p.Selector, err = parseSelector(query)
		problems = append(problems, err)
	}
	parts := strings.Split(path, "/")
	for i, part := range parts {
		last := i == len(parts)-1
		if part == "" && !last {
			problems = append(problems, errors.New("the path has an empty segment: write single slashes"))
			continue
		}
		segment, err := parseSegment(part)
		if err != nil {
			problems = append(problems, err)
		}
		if _, repeated := p.Index(segment.Text); repeated && segment.Kind != Literal {
			problems = append(problems, fmt.Errorf("the wildcard %q stands twice: give each its own name", segment.Text))
		}
		if !last && (segment.Kind == Rest || segment == Segment{}) {
			p.Segments = append(p.Segments, Segment{Kind: Rest})
			return append(problems, fmt.Errorf("%s must end the pattern", part))
		}
		p.Segments = append(p.Segments, segment)
	}
	return problems
}

// parseSegment parses one segment. For an invalid segment, it returns a wildcard together with the error.
func parseSegment(part string) (Segment, error) {
	switch {
	case part == "":
		return Segment{Kind: Rest}, nil
	case part == "{$}":
		return Segment{}, nil
	case part == "*" || part == "**":
		return Segment{Kind: Rest}, errors.New("write {name} or {name...} in place of *")
	case strings.HasPrefix(part, ":"):
		return Segment{Kind: Wildcard}, fmt.Errorf("write {%s} in place of %s, or %%3A for a literal colon", part[1:], part)
	case strings.ContainsAny(part, "{}"):
		return parseWildcard(part)
	}
	text, err := url.PathUnescape(part)
	if err != nil || confine.CheckText(text) != nil || confine.HasTraversal(text) || strings.Contains(text, "/") {
		return Segment{Kind: Wildcard}, fmt.Errorf("no valid request has the segment %q: remove it", part)
	}
	return Segment{Text: text}, nil
}

func parseWildcard(part string) (Segment, error) {
	segment := Segment{Kind: Wildcard}
	if strings.Contains(part, "..") {
		segment.Kind = Rest
	}
	inner, opens := strings.CutPrefix(part, "{")
	inner, closes := strings.CutSuffix(inner, "}")
	name := strings.TrimSuffix(inner, "...")
	if !opens || !closes || !nameSyntax.MatchString(name) {
		return segment, fmt.Errorf("%q is no wildcard: write a whole segment as {name} or {name...}", part)
	}
	segment.Text = name
	return segment, nil
}

// Index returns the position of the wildcard with the given name.
func (p Pattern) Index(name string) (int, bool) {
	i := slices.IndexFunc(p.Segments, func(s Segment) bool { return s.Kind != Literal && s.Text == name })
	return i, i >= 0 && name != ""
}

// HasWildcard reports whether p matches more than one path.
func (p Pattern) HasWildcard() bool {
	return slices.ContainsFunc(p.Segments, func(s Segment) bool { return s.Kind != Literal })
}

// Value returns what the wildcard at index matched in the decoded segments of a matching path.
func (p Pattern) Value(index int, segments []string) string {
	if p.Segments[index].Kind == Rest {
		return strings.Join(segments[index:], "/")
	}
	return segments[index]
}

// Matches reports whether p, apart from its Selector, matches a request. segments is the decoded path, split after its first slash.
// If the path has a trailing slash, the last segment is empty.
func (p Pattern) Matches(method string, segments []string) bool {
	if !covers(p.Method, method) || len(segments) < len(p.Segments) {
		return false
	}
	for i, segment := range p.Segments {
		switch {
		case segment.Kind == Rest:
			return true
		case segment.Kind == Wildcard && segments[i] == "", segment.Kind == Literal && segments[i] != segment.Text:
			return false
		}
	}
	return len(segments) == len(p.Segments)
}

// covers reports whether a pattern with method matches every request method that a pattern with other matches.
func covers(method, other string) bool {
	return method == "" || method == other || method == http.MethodGet && other == http.MethodHead
}
