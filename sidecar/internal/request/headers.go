package request

import (
	"encoding/base64"
	"errors"
	"iter"
	"slices"
	"strings"
	"unicode"

	"pinfold.dev/pinfold/internal/fold"
)

// The limits that the sidecar's own Envoy puts on a request's headers, including the URL, both before and after the check.
const (
	MaxHeaders = 100
	// MaxHeaderKiB leaves room for the largest JWT.
	MaxHeaderKiB = 96
)

// PartialBodyHeader is the header with which Envoy says whether the body in a check is incomplete.
const PartialBodyHeader = "x-envoy-auth-partial-body"

// Errors about one value that a route reads. Each text is meant to follow the value's name, as in "the value X is missing".
var (
	ErrMissing   = errors.New("is missing: send it")
	ErrRepeated  = errors.New("is there more than once: send it once")
	ErrLookalike = errors.New("is there under another spelling too (letter case, brackets, or after a ;): send it once, as named")
)

// Header is one header line. Its name is lower-case.
type Header struct {
	Name, Value string
}

// Headers are a request's header lines, in order.
type Headers []Header

// All yields the value of each line with the given name.
func (h Headers) All(name string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, header := range h {
			if header.Name == name && !yield(header.Value) {
				return
			}
		}
	}
}

// Has reports whether the header is present, even if it is empty.
func (h Headers) Has(name string) bool {
	return slices.ContainsFunc(h, func(header Header) bool { return header.Name == name })
}

// First returns the first value of a header, or "".
func (h Headers) First(name string) string {
	for value := range h.All(name) {
		return value
	}
	return ""
}

// Only returns the value of a header that occurs exactly once, and otherwise "".
func (h Headers) Only(name string) string {
	only := ""
	count := 0
	for value := range h.All(name) {
		only = value
		count++
	}
	if count != 1 {
		return ""
	}
	return only
}

// Header returns the value of a header that a route reads. It fails if the header is missing, repeated or ambiguous.
func (r *Request) Header(name string) (string, error) {
	value, err := one(name, fold.Header, func(yield func(string, string) bool) {
		for _, header := range r.Headers {
			if !yield(header.Name, header.Value) {
				return
			}
		}
	})
	if r.Proxy.JoinsHeaders && strings.Contains(value, ",") {
		return "", ErrRepeated
	}
	return value, err
}

// one returns the only value with exactly this name. It fails if the name is missing or repeated, or if folded makes another name equal to it.
func one(name string, folded func(string) string, all iter.Seq2[string, string]) (string, error) {
	want := folded(name)
	found := ""
	err := ErrMissing
	for candidate, value := range all {
		switch {
		case candidate == name && err == nil:
			return "", ErrRepeated
		case candidate == name:
			found = value
			err = nil
		case folded(candidate) == want:
			return "", ErrLookalike
		}
	}
	return found, err
}

// Bearer returns the bearer token, or "" if there is none. It fails if the request has more than one
// Authorization header, even if a proxy has joined them with a comma.
func (h Headers) Bearer() (string, error) {
	lines := slices.Collect(h.All("authorization"))
	if len(lines) == 0 {
		return "", nil
	}
	token, isBearer := CutBearer(lines[0])
	_, joined, hasComma := strings.Cut(lines[0], ",")
	if len(lines) > 1 || hasComma && (isBearer || strings.Contains(strings.ToLower(joined), "bearer ")) {
		return "", errors.New("the request has more than one Authorization header: send one")
	}
	if !isBearer {
		return "", nil
	}
	return token, nil
}

// CutBearer returns a header's value without the Bearer scheme, and reports whether the value had that scheme.
func CutBearer(value string) (string, bool) {
	const scheme = "bearer"
	if len(value) > len(scheme) && strings.EqualFold(value[:len(scheme)], scheme) && strings.ContainsRune(" \t", rune(value[len(scheme)])) {
		return TrimPasted(value[len(scheme):]), true
	}
	return value, false
}

// TrimPasted removes what pasting leaves around a token: white space, and invisible characters such as a zero-width space or a byte order mark.
// It also removes bytes that are not UTF-8, which is how a client that sends Latin-1 writes a no-break space.
func TrimPasted(token string) string {
	return strings.TrimFunc(token, func(r rune) bool {
		return unicode.IsSpace(r) || r == unicode.ReplacementChar || unicode.Is(unicode.Cf, r)
	})
}

// CutBasic returns the user name and the password in a header's value, and reports whether the value has the Basic scheme.
func CutBasic(value string) (username, password string, isBasic bool) {
	scheme, encoded, _ := strings.Cut(value, " ")
	if !strings.EqualFold(scheme, "basic") {
		return "", "", false
	}
	decoded, _ := base64.RawStdEncoding.DecodeString(strings.Trim(encoded, " =")) // Bytes that cannot be decoded hold no credential.
	username, password, _ = strings.Cut(string(decoded), ":")
	return username, password, true
}

// WithDefaults returns h, plus each default header whose name h lacks.
func (h Headers) WithDefaults(defaults Headers) Headers {
	for _, header := range defaults {
		if !h.Has(header.Name) {
			h = append(h, header)
		}
	}
	return h
}
