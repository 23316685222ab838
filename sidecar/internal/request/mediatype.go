package request

import (
	"errors"
	"mime"
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/fold"
)

type bodyFormat int

const (
	jsonFormat bodyFormat = iota
	formFormat
)

// rivalWords make some servers pick another parser than that of the format, wherever they stand in
// Content-Type: Tornado and Echo compare its start, and formidable and Laravel search it.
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

// bodyFormat returns the one format that every server takes the body to have.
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

// ReadsAsUTF8 reports whether a body means the same in a charset, which may be empty, as it does in UTF-8.
func ReadsAsUTF8(charset string, body []byte) bool {
	switch strings.ToLower(charset) {
	case "", "utf-8", "utf8":
		return true
	case "us-ascii", "iso-8859-1", "windows-1252":
		return !strings.ContainsFunc(fold.Escapes(string(body)), func(r rune) bool { return r > '\x7f' })
	}
	return false
}
