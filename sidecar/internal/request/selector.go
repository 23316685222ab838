package request

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/internal/pattern"
)

var (
	// needlessEscape matches an escaped letter, digit or one of -._~, which no client needs to escape and some apps never decode.
	needlessEscape = regexp.MustCompile(`(?i)%(?:[46][1-9A-F]|[57][0-9A]|3[0-9]|2[DE]|5F|7E)`)
	// hiddenName matches a value at which Express's extended parser ends the parameter's name, in place of the first equals sign.
	hiddenName = regexp.MustCompile(`(?i)=.*(?:\]|%5D)=`)

	errTooManyPairs  = fmt.Errorf("the query has more than %d parameters: send fewer", MaxPairs)
	errOtherSpelling = errors.New("is spelled in a way that apps read differently: write it exactly as the app's own pages do")
)

// Fits reports whether the parameters have what a selector asks for. It fails if apps could disagree about that.
func (p Pairs) Fits(selector pattern.Selector) (bool, error) {
	if p.mayExceedMax() {
		return false, errTooManyPairs
	}
	fits, err := p.fits(selector)
	if err != nil {
		return false, fmt.Errorf("the parameter %s, which chooses a route, %w", selector.Name, err)
	}
	return fits, nil
}

func (p Pairs) fits(selector pattern.Selector) (bool, error) {
	var found *Pair
	for i, pair := range p {
		switch {
		case pair.Name == selector.Name && found != nil:
			return false, ErrRepeated
		case pair.Name == selector.Name:
			found = &p[i]
		case pair.resemblesBy(fold.SameName, selector.Name):
			return false, errOtherSpelling
		}
	}
	if found == nil {
		return false, nil
	}
	value, err := p.One(selector.Name)
	if err != nil {
		return false, err
	}
	rawName, rawValue, _ := strings.Cut(found.Raw, "=")
	switch {
	case needlessEscape.MatchString(rawName), hiddenName.MatchString(found.Raw):
		return false, errOtherSpelling
	case selector.Value == "", value == selector.Value && !needlessEscape.MatchString(rawValue):
		return true, nil
	case fold.SameValue(selector.Value, value):
		return false, errOtherSpelling
	}
	return false, nil
}

// mayExceedMax reports whether there are more than MaxPairs parameters for an app that also splits at semicolons.
func (p Pairs) mayExceedMax() bool {
	count := len(p)
	for _, pair := range p {
		count += strings.Count(pair.Raw, ";")
	}
	return count > MaxPairs
}

// Fits is like Pairs.Fits, for the fields of a body. isNamed reports whether the body has the selector's parameter at all.
func (b *Body) Fits(selector pattern.Selector) (fits, isNamed bool, _ error) {
	fields := b.form
	if b.json != nil {
		value, err := b.Text(selector.Name)
		if errors.Is(err, ErrMissing) {
			return false, false, nil
		} else if err != nil {
			return false, false, err
		}
		fields = Pairs{NewPair(selector.Name, value)}
	}
	fits, err := fields.Fits(selector)
	return fits, fields.Resembling(selector.Name), err
}

// SearchForm reads any bytes as a URL-encoded form, and returns only the fields that resemble one of the names. It keeps one more
// than MaxPairs at most, which is enough to be refused.
func SearchForm(body []byte, names []string) *Body {
	wanted := map[string]bool{}
	for _, name := range names {
		wanted[fold.Parameter(name)] = true
	}
	var fields Pairs
	for raw := range strings.FieldsFuncSeq(string(body), func(r rune) bool { return r == '&' || r == ';' }) {
		if name := decodeName(raw); wanted[fold.Parameter(name)] && len(fields) <= MaxPairs {
			fields = append(fields, Pair{Raw: raw, Name: name})
		}
	}
	return NewForm(fields)
}
