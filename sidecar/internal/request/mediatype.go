package request

import (
	"errors"
	"mime"
	"net/http"
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/fold"
)

type bodyFormat int

const (
	jsonFormat bodyFormat = iota
	formFormat
)

// rivalWords lists, for each format, the words in a Content-Type that make some servers pick a different parser.
// Tornado and Echo look at the header's start, and formidable and Laravel search the whole header.
var rivalWords = [...][]string{
	jsonFormat: {"urlencoded", "multipart", "form-data", "boundary", "/xml", "+xml", "yaml"},
	formFormat: {"json", "multipart", "form-data", "boundary", "/xml", "+xml", "yaml"},
}

var (
	errMediaType  = errors.New("send one Content-Type: application/json or application/x-www-form-urlencoded")
	errTwoFormats = errors.New("the Content-Type names more than one format: send application/json or application/x-www-form-urlencoded")
	errCharset    = errors.New("the body's charset is not UTF-8: send UTF-8")
)

// CheckUncompressed fails for a body that has a Content-Encoding.
func (r *Request) CheckUncompressed() error {
	for encoding := range r.Headers.All("content-encoding") {
		if encoding != "" && !strings.EqualFold(encoding, "identity") {
			return errors.New("the body is compressed: send it without Content-Encoding")
		}
	}
	return nil
}

// FormWords are the words in a Content-Type for which some apps read the body's fields together with the query's parameters.
var FormWords = []string{"urlencoded", "multipart"}

// MayBeForm reports whether any Content-Type has one of FormWords.
func (r *Request) MayBeForm() bool {
	for contentType := range r.Headers.All("content-type") {
		lower := strings.ToLower(contentType)
		if slices.ContainsFunc(FormWords, func(word string) bool { return strings.Contains(lower, word) }) {
			return true
		}
	}
	return false
}

// IsUntypedPost reports whether the request is a POST that names no media type. Rack and CGI libraries read its body as a form.
func (r *Request) IsUntypedPost() bool {
	return r.Method == http.MethodPost && !strings.Contains(r.Headers.Only("content-type"), "/")
}

// IsNoForm reports whether no app would read the body as a form. Some do if it has no Content-Type, or one that merely hints at a form.
func (r *Request) IsNoForm() bool {
	header := strings.ToLower(r.Headers.Only("content-type"))
	mediaType, _, err := mime.ParseMediaType(header)
	return err == nil && strings.Contains(mediaType, "/") && !r.MayBeForm() && !strings.Contains(header, "form-data") && !strings.Contains(header, "boundary")
}

// bodyFormat returns the body's format. It fails if servers could disagree about the format or the charset.
func (r *Request) bodyFormat() (bodyFormat, error) {
	if err := r.CheckUncompressed(); err != nil {
		return 0, err
	}
	header := strings.ToLower(r.Headers.Only("content-type"))
	mediaType, parameters, err := mime.ParseMediaType(header)
	if err != nil {
		return 0, errMediaType
	}
	var format bodyFormat
	switch {
	case mediaType == "application/json" || strings.HasSuffix(mediaType, "+json"):
		format = jsonFormat
	case mediaType == "application/x-www-form-urlencoded":
		format = formFormat
	default:
		return 0, errMediaType
	}
	if slices.ContainsFunc(rivalWords[format], func(word string) bool { return strings.Contains(header, word) }) {
		return 0, errTwoFormats
	}
	// Parsers disagree on charset*, and on a charset inside another parameter's quotes.
	charset := parameters["charset"]
	mentions := strings.Count(header, "charset")
	if mentions > 1 || mentions == 1 && charset == "" || strings.Contains(header, "charset*") || !ReadsAsUTF8(charset, r.Body) {
		return 0, errCharset
	}
	return format, nil
}

// ReadsAsUTF8 reports whether a body has the same meaning in charset as in UTF-8. An empty charset means UTF-8.
func ReadsAsUTF8(charset string, body []byte) bool {
	switch strings.ToLower(charset) {
	case "", "utf-8", "utf8":
		return true
	case "us-ascii", "iso-8859-1", "windows-1252":
		return !strings.ContainsFunc(fold.Escapes(string(body)), func(r rune) bool { return r > '\x7f' })
	}
	return false
}
