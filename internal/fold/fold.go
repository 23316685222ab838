// Package fold reduces text to the form in which a lenient server would compare it. Apart from emails, Pinfold never allows a request
// because of a folded value: it folds to find the spellings that it must refuse or remove.
package fold

import (
	"encoding/hex"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Case folds letter case, including letters such as ſ and the Kelvin sign that some servers take
// for ASCII ones.
func Case(text string) string {
	if !strings.ContainsFunc(text, func(r rune) bool { return r >= utf8.RuneSelf || 'A' <= r && r <= 'Z' }) {
		return text
	}
	return strings.Map(foldRune, text)
}

func foldRune(r rune) rune {
	return unicode.ToLower(unicode.ToUpper(r))
}

// Header folds a header name as CGI does, where x_a, X-A, x.a and x~a are one variable.
func Header(name string) string {
	if !strings.ContainsFunc(name, func(r rune) bool { return (r < 'a' || r > 'z') && r != '-' }) {
		return name
	}
	return strings.Map(func(r rune) rune {
		if !unicode.IsLetter(r) && !unicode.IsDigit(r) {
			return '-'
		}
		return unicode.ToLower(r)
	}, name)
}

// Escapes decodes %XX and %u00XX repeatedly, as a chain of servers would. It keeps invalid escapes, and takes linear time.
func Escapes(text string) string {
	if !strings.Contains(text, "%") {
		return text
	}
	decoded := make([]byte, 0, len(text))
	for i := range len(text) {
		decoded = append(decoded, text[i])
		for {
			length, value := trailingEscape(decoded)
			if length == 0 {
				break
			}
			decoded = append(decoded[:len(decoded)-length], value)
		}
	}
	return string(decoded)
}

// trailingEscape returns the length and value of the escape that ends text, or a zero length.
func trailingEscape(text []byte) (length int, value byte) {
	n := len(text)
	switch {
	case n >= 3 && text[n-3] == '%':
		length = 3
	case n >= 6 && text[n-6] == '%' && strings.EqualFold(string(text[n-5:n-2]), "u00"):
		length = 6
	default:
		return 0, 0
	}
	var decoded [1]byte
	if _, err := hex.Decode(decoded[:], text[n-2:]); err != nil {
		return 0, 0
	}
	return length, decoded[0]
}

// Email lower-cases an address. Unlike Case, it keeps a letter that merely folds to another letter, such as the Kelvin sign, so that a
// look-alike address cannot match someone else's address.
func Email(address string) string {
	return strings.Map(func(r rune) rune {
		if lower := unicode.ToLower(r); unicode.ToUpper(lower) == r {
			return lower
		}
		return r
	}, address)
}
