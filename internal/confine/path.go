// Package confine converts the file paths in requests and grants to a canonical form. It only establishes facts about a path. The Rego
// library decides whether the path is allowed.
package confine

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"pinfold.dev/pinfold/internal/fold"
)

// MaxPathBytes bounds a file path.
const MaxPathBytes = 4096

// Path is a file path that can be compared byte for byte.
type Path struct {
	// Clean has no leading or trailing slash. It is empty for the top of a bucket.
	Clean string
	// Traversal is set when some backend would read a segment as . or ..
	Traversal bool
}

// Parse reads a path that has been percent-decoded once. It ignores one leading and one trailing slash. An error's text is worded to
// follow the name of the path's field.
func Parse(value string) (Path, error) {
	if err := CheckText(value); err != nil {
		return Path{}, err
	}
	if strings.Contains(value, "//") {
		return Path{}, errors.New("has an empty segment: write single slashes")
	}
	clean := strings.TrimSuffix(strings.TrimPrefix(value, "/"), "/")
	return Path{Clean: clean, Traversal: HasTraversal(clean)}, nil
}

// Join returns the path of a file in the folder p. It fails unless filename is one ordinary segment.
func (p Path) Join(filename string) (Path, error) {
	if err := CheckText(filename); err != nil {
		return Path{}, err
	}
	if filename == "" || strings.ContainsAny(filename, `/\`) || HasTraversal(filename) {
		return Path{}, errors.New("must be one file name: not empty, . or .., and with no slash")
	}
	if p.Clean != "" {
		filename = p.Clean + "/" + filename
	}
	return Path{Clean: filename, Traversal: p.Traversal}, nil
}

// CheckText fails for text that cannot be part of any path.
func CheckText(text string) error {
	switch {
	case len(text) > MaxPathBytes:
		return fmt.Errorf("is longer than %d bytes", MaxPathBytes)
	case !utf8.ValidString(text):
		return errors.New("is not UTF-8")
	case strings.ContainsFunc(text, unicode.IsControl):
		return errors.New("has a control character")
	}
	return nil
}

// HasTraversal reports whether any backend could find a . or .. segment in text. A backend might decode the text again, split it at
// backslashes, trim its segments, or drop what follows the dots.
func HasTraversal(text string) bool {
	if !strings.Contains(text, ".") && !strings.Contains(text, "%") {
		return false
	}
	text = fold.Escapes(text)
	if strings.ContainsAny(text, urlBlanks) {
		// Dropping the blanks can complete another escape, so the text is decoded again. If that yields more blanks, it counts as traversal:
		// no honest name nests them, and repeating the step would take quadratic time.
		text = fold.Escapes(dropURLBlanks.Replace(text))
		if strings.ContainsAny(text, urlBlanks) {
			return true
		}
	}
	for segment := range strings.FieldsFuncSeq(text, isSeparator) {
		if isDotSegment(segment) {
			return true
		}
	}
	return false
}

// urlBlanks are the characters that URL parsers drop from anywhere in a URL.
const urlBlanks = "\t\r\n"

var dropURLBlanks = strings.NewReplacer("\t", "", "\r", "", "\n", "")

func isSeparator(r rune) bool { return r == '/' || r == '\\' }

// isTrimmed reports whether Windows, a URL parser or some language's trim function drops r from the ends of a string.
func isTrimmed(r rune) bool { return r <= ' ' || unicode.IsSpace(r) || r == '\uFEFF' }

func isDotSegment(segment string) bool {
	rest, dotted := strings.CutPrefix(strings.TrimLeftFunc(segment, isTrimmed), ".")
	if !dotted {
		return false
	}
	// Servlet containers end a segment at a semicolon, and C ends a string at NUL.
	ends := ";\x00"
	rest, dotted = strings.CutPrefix(rest, ".")
	if dotted {
		// A backend that puts the path into another URL unescaped ends the path at ? or #. Those count only after two dots: after one dot the
		// path stays in its folder, and editors do create files such as .#a.
		ends = ";\x00?#"
	}
	if end := strings.IndexAny(rest, ends); end >= 0 {
		rest = rest[:end]
	}
	return strings.TrimFunc(rest, isTrimmed) == ""
}
