package multipart

import (
	"errors"
	"fmt"
	"html"
	"io"
	"mime"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"pinfold.dev/pinfold/internal/confine"
	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/sidecar/internal/request"
)

var (
	headerLine = regexp.MustCompile(`^([A-Za-z0-9-]+):[ \t]*([^\x00-\x08\x0a-\x1f\x7f]*?)[ \t]*$`)
	// parameter matches one header parameter. A quoted value ends at the first quote that no backslash escapes.
	parameter = regexp.MustCompile(`^[ \t]*;[ \t]*([A-Za-z-]+\*?)=(?:"((?:[^"\\]|\\.)*)"|([^\s"\\;,=()<>@:/\[\]?]+))`)
	// hiddenParameter matches text inside a value that looks like a parameter or a header. A parser that just searches for names would be misled.
	hiddenParameter = regexp.MustCompile(`(?i)\b(?:(?:file)?name|boundary)(?:\*\d*)*\s*=|content-disposition\s*:`)
	// laterParameter replaces hiddenParameter once the name parameter has been read. From there on, only a parser that splits at each ";" can be misled.
	laterParameter = regexp.MustCompile(`(?i);\s*(?:file)?name(?:\*\d*)*\s*=|content-disposition\s*:`)
	escapedText    = regexp.MustCompile(`\\(.)`)
	boundaryText   = regexp.MustCompile(`^[A-Za-z0-9'+_.()/:=?-]{1,70}$`)
	extendedValue  = regexp.MustCompile(`^(?i:utf-8|iso-8859-1)'[A-Za-z0-9-]*'([^']*)$`)
	plainText      = regexp.MustCompile(`^(?:text/plain(?:\s*;\s*charset="?([a-z0-9-]+)"?)?)?$`)
	absolute       = regexp.MustCompile(`^[\s\p{Z}]*(?:[/\\]|[A-Za-z]:)`)
)

var (
	errContentType = errors.New("send one Content-Type: multipart/form-data, with one boundary of letters, digits and dashes")
	errHeaders     = errors.New("a part has a header that is repeated, folded or not valid: send each once, on one line")
	errDisposition = errors.New(`a part's Content-Disposition can be read in more than one way: write form-data; name="NAME"; filename="NAME", with a quote as %22, and no "; name=" within a name`)
	errEncoded     = errors.New("a part is encoded, or is a form itself: send its bytes as they are")
	errNotText     = errors.New("a field that the route reads is sent as a file, or under another spelling: send it once, as plain text")
	errFilename    = errors.New("a file name is absolute, begins with a drive letter, or has a . or .. segment: send a name within the folder")
)

// parseParameters returns the parameters of a header value that begins with kind. It returns nil if a parameter is unknown, repeated or ambiguous.
func parseParameters(value, kind string, known ...string) map[string]string {
	if len(value) < len(kind) || !strings.EqualFold(value[:len(kind)], kind) {
		return nil
	}
	parameters := map[string]string{}
	for rest := value[len(kind):]; rest != "" && rest != ";"; {
		match := parameter.FindStringSubmatch(rest)
		if match == nil {
			return nil
		}
		rest = rest[len(match[0]):]
		name := strings.ToLower(match[1])
		text := match[2] + match[3]
		_, repeated := parameters[name]
		hidden := hiddenParameter
		_, named := parameters["name"]
		if named {
			hidden = laterParameter
		}
		// Only some parsers understand an escaped quote. The others lose track of where values end, so no parameter may follow it.
		_, afterQuote, hasQuote := strings.Cut(text, `"`)
		if hasQuote && (name != "filename" || !named || rest != "" || slices.ContainsFunc(unquotings(afterQuote), hiddenParameter.MatchString)) {
			return nil
		}
		// Parsers disagree on a trailing backslash, and PHP treats single quotes as quotes.
		unclear := strings.HasSuffix(text, `\`) || strings.HasPrefix(match[3], "'") || hidden.MatchString(text)
		if repeated || unclear || !slices.Contains(known, name) {
			return nil
		}
		parameters[name] = text
	}
	return parameters
}

func readContentType(req *request.Request) (boundary, charset string, err error) {
	header := req.Headers.Only("content-type")
	parameters := parseParameters(header, "multipart/form-data", "boundary", "charset")
	// lower is searched below, because some servers choose their body parser by looking anywhere in the header for a word such as "urlencoded".
	lower := strings.ToLower(header)
	boundary = parameters["boundary"]
	// Some parsers strip an apostrophe at either end of the boundary, as if it were a quote.
	if !boundaryText.MatchString(boundary) || strings.Trim(boundary, "'") != boundary || strings.Contains(lower, "urlencoded") || strings.Contains(lower, "octet-stream") {
		return "", "", errContentType
	}
	return boundary, parameters["charset"], req.CheckUncompressed()
}

// unstated is the value of part.length for a part that has no Content-Length.
const unstated = -1

// part describes one part of a multipart form.
type part struct {
	name   string
	isFile bool
	length int64
	// declared is set if this part is a field whose value affects the access decision. charset and text are kept only for such a field.
	declared bool
	charset  string
	text     []byte
}

// parsePart parses a part's headers. lines includes each line ending, and the empty line that ends the headers.
func parsePart(lines string, isDeclared func(name string) bool) (*part, error) {
	headers, err := parseHeaders(lines)
	if err != nil {
		return nil, err
	}
	parameters := parseParameters(headers["content-disposition"], "form-data", "name", "filename", "filename*", "size", "modification-date")
	name, named := parameters["name"]
	if !named {
		return nil, errDisposition
	}
	spellings := slices.Compact(append(readings(name), readings(fold.Escapes(name))...))
	_, hasFilename := parameters["filename"]
	_, hasExtended := parameters["filename*"]
	p := &part{name: name, isFile: hasFilename || hasExtended, length: unstated, declared: slices.ContainsFunc(spellings, isDeclared)}
	if text, stated := headers["content-length"]; stated {
		p.length, err = strconv.ParseInt(text, 10, 64)
		if err != nil || p.length < 0 {
			return nil, errPartLength
		}
	}
	if p.declared {
		mediaType := plainText.FindStringSubmatch(strings.ToLower(headers["content-type"]))
		if p.isFile || mediaType == nil || len(spellings) > 1 {
			return nil, errNotText
		}
		p.charset = mediaType[1]
	}
	return p, checkFilenames(parameters)
}

func parseHeaders(lines string) (map[string]string, error) {
	headers := map[string]string{}
	for line := range strings.SplitSeq(strings.TrimSuffix(lines, crlf+crlf), crlf) {
		match := headerLine.FindStringSubmatch(line)
		if match == nil {
			return nil, errHeaders
		}
		name := strings.ToLower(match[1])
		if _, repeated := headers[name]; repeated {
			return nil, errHeaders
		}
		headers[name] = match[2]
		if err := checkOtherHeader(name, strings.ToLower(match[2])); err != nil {
			return nil, err
		}
	}
	return headers, nil
}

// checkOtherHeader refuses a part's header if it could make some parser see a different name or content from what Pinfold sees.
func checkOtherHeader(name, value string) error {
	switch name {
	case "content-disposition":
		return nil
	case "content-transfer-encoding", "content-encoding":
		if !slices.Contains([]string{"binary", "8bit", "7bit", "identity"}, value) {
			return errEncoded
		}
	case "content-type":
		// Allow file types such as multipart/x-zip: without a boundary, no parser can split them into nested parts.
		if strings.Contains(value, "boundary") || strings.Contains(value, "multipart/mixed") || strings.Contains(value, "multipart/form-data") {
			return errEncoded
		}
	}
	if hiddenParameter.MatchString(name + ":" + value) {
		return errDisposition
	}
	return nil
}

func checkFilenames(parameters map[string]string) error {
	var names []string
	for _, name := range unquotings(parameters["filename"]) {
		names = append(names, readings(name)...)
	}
	if extended, found := parameters["filename*"]; found {
		match := extendedValue.FindStringSubmatch(extended)
		if match == nil {
			return errDisposition
		}
		decoded, err := url.PathUnescape(match[1])
		if err != nil {
			return errDisposition
		}
		names = append(names, readings(decoded)...)
	}
	for _, name := range names {
		path, err := confine.Parse(name)
		if err != nil {
			return fmt.Errorf("a file name %w", err)
		}
		if path.Traversal || absolute.MatchString(fold.Escapes(name)) {
			return errFilename
		}
	}
	return nil
}

// unquotings returns what parsers make of the text between a value's quotes: some undo its escapes, and some drop the quotes within it.
// A parser that stops at an escaped quote needs no entry, because the backslash already counts as the end of a segment.
func unquotings(text string) []string {
	unescaped := escapedText.ReplaceAllString(text, "$1")
	return slices.Compact([]string{text, strings.ReplaceAll(text, `"`, ""), unescaped, strings.ReplaceAll(unescaped, `"`, "")})
}

// mailDecoder decodes MIME encoded words (RFC 2047). It leaves the bytes of an unknown charset unchanged.
var mailDecoder = mime.WordDecoder{CharsetReader: func(_ string, input io.Reader) (io.Reader, error) { return input, nil }}

// readings returns a name and every other way that some parser reads it: Flask drops backslashes, Django decodes HTML entities, and
// Java and ASP.NET decode MIME encoded words.
func readings(name string) []string {
	all := []string{name}
	words, _ := mailDecoder.DecodeHeader(name) // Only an unknown charset could fail, and mailDecoder accepts those.
	for _, reading := range []string{strings.ReplaceAll(name, `\`, ""), html.UnescapeString(name), words, strings.TrimSpace(name)} {
		if !slices.Contains(all, reading) {
			all = append(all, reading)
		}
	}
	return all
}
