package request

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"unicode/utf8"

	"pinfold.dev/pinfold/internal/fold"
)

// MaxPairs is how many parameters PHP and Express read before they silently drop the rest.
const MaxPairs = 1000

// Pair is one parameter of a query or a form.
type Pair struct {
	// Raw is the parameter as sent.
	Raw string
	// Name is the parameter's name, decoded.
	Name string
}

// Pairs are the parameters of a query or a form, in order. Joining them gives back the bytes sent.
type Pairs []Pair

// ParsePairs splits a query or a form into parameters. A malformed parameter causes an error only when its value is read.
func ParsePairs(raw string) Pairs {
	pairs := make(Pairs, 0, strings.Count(raw, "&")+1)
	for pair := range strings.SplitSeq(raw, "&") {
		pairs = append(pairs, Pair{Raw: pair, Name: decodeName(pair)})
	}
	return pairs
}

func decodeName(pair string) string {
	name, _, _ := strings.Cut(pair, "=")
	if decoded, err := url.QueryUnescape(name); err == nil {
		return decoded
	}
	return fold.Escapes(name)
}

// NewPair encodes a parameter.
func NewPair(name, value string) Pair {
	return Pair{Raw: EscapeValue(name) + "=" + EscapeValue(value), Name: name}
}

// Value returns the decoded value.
func (p Pair) Value() (string, error) {
	// Some apps split the query at a semicolon, and Go apps drop the whole parameter.
	if strings.Contains(p.Raw, ";") {
		return "", errors.New("has a bare semicolon: write it as %3B")
	}
	return p.WholeValue()
}

// WholeValue is like Value, but treats a semicolon as text. Use it only if the query is not forwarded as it was sent.
func (p Pair) WholeValue() (string, error) {
	rawName, raw, _ := strings.Cut(p.Raw, "=")
	// Name is decoded leniently, so that it can be refused. Most apps would not find this value under it.
	_, nameErr := url.QueryUnescape(rawName)
	value, err := url.QueryUnescape(raw)
	if nameErr != nil || err != nil || !utf8.ValidString(value) {
		return "", errors.New("is not percent-encoded UTF-8: write % as %25")
	}
	return value, nil
}

// Resembles reports whether some app would read p, or a part of it after a semicolon, as the
// parameter with the given name.
func (p Pair) Resembles(name string) bool { return p.resemblesBy(fold.SameParameter, name) }

func (p Pair) resemblesBy(same func(declared, sent string) bool, name string) bool {
	if !strings.Contains(p.Raw, ";") {
		return same(name, p.Name)
	}
	for part := range strings.SplitSeq(p.Raw, ";") {
		if same(name, decodeName(part)) {
			return true
		}
	}
	return false
}

// All returns every value of a parameter that a route reads. It fails if the parameter is missing, or if another has a lookalike name.
func (p Pairs) All(name string) ([]string, error) {
	if len(p) > MaxPairs {
		return nil, fmt.Errorf("is among more than %d parameters: send fewer", MaxPairs)
	}
	// Apps that nest parameters read a[b] where others read a.b.
	outer, _, nested := strings.Cut(name, ".")
	var values []string
	for _, pair := range p {
		switch {
		case pair.Name == name:
			value, err := pair.Value()
			if err != nil {
				return nil, err
			}
			values = append(values, value)
		case pair.Resembles(name), nested && pair.Resembles(outer):
			return nil, ErrLookalike
		}
	}
	if len(values) == 0 {
		return nil, ErrMissing
	}
	return values, nil
}

// One is like All, but fails unless the parameter has exactly one value.
func (p Pairs) One(name string) (string, error) {
	values, err := p.All(name)
	switch {
	case err != nil:
		return "", err
	case len(values) > 1:
		return "", ErrRepeated
	}
	return values[0], nil
}

// Resembling reports whether some app would read any of the parameters as name. See Pair.Resembles.
func (p Pairs) Resembling(name string) bool {
	return slices.ContainsFunc(p, func(pair Pair) bool { return pair.Resembles(name) })
}

// String joins the parameters as they were sent.
func (p Pairs) String() string {
	var joined strings.Builder
	for i, pair := range p {
		if i > 0 {
			joined.WriteByte('&')
		}
		joined.WriteString(pair.Raw)
	}
	return joined.String()
}

// Values returns the value of each parameter with exactly this name, skipping values that cannot be decoded.
func (p Pairs) Values(name string) []string {
	var values []string
	for _, pair := range p {
		if pair.Name != name {
			continue
		}
		if value, err := pair.Value(); err == nil {
			values = append(values, value)
		}
	}
	return values
}

// First returns a parameter's first value, or "" if it is missing or badly encoded. It is only for Pinfold's own routes.
func (p Pairs) First(name string) (value string) {
	if i := slices.IndexFunc(p, func(pair Pair) bool { return pair.Name == name }); i >= 0 {
		value, _ = p[i].WholeValue()
	}
	return value
}
