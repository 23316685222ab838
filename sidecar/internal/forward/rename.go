package forward

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"path"
	"regexp"
	"strings"

	"golang.org/x/text/unicode/norm"

	"pinfold.dev/pinfold/internal/confine"
	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

const (
	markLength = 8
	// maxNameBytes is the longest name that common file systems store.
	maxNameBytes = 255
)

var (
	refusedUnsized = response.TooLarge("A drop box must know a file's size. Send Content-Length.")
	refusedName    = response.Malformed(errors.New("that name cannot be stored safely: rename the file, without any \\ or %"))
)

// Rename changes a request that only a drop box allows, so that the app stores the file under a name that no other file has.
func Rename(ctx context.Context, c *feature.Call, forward *response.Forward) *response.Refusal {
	if refusal := cmp.Or(checkSize(c), checkHeaders(c)); refusal != nil {
		return refusal
	}
	name := c.URL.Segments[len(c.URL.Segments)-1]
	if endsEarly(name) {
		return refusedName
	}
	rawPath, query, hasQuery := strings.Cut(cmp.Or(forward.Target, c.Request.Target), "?")
	rawPath = rawPath[:strings.LastIndexByte(rawPath, '/')+1] + request.EscapeValue(marked(name))
	// The new name is what the app acts on, so the routes and custom Rego must allow that one too.
	renamed, refusal := c.Another(ctx, c.Request.Method, request.Target(rawPath, c.URL.Query))
	if refusal != nil || renamed.Route != c.Route {
		return cmp.Or(refusal, refusedName)
	}
	forward.Target = rawPath
	if hasQuery {
		forward.Target += "?" + query
	}
	return nil
}

func checkSize(c *feature.Call) *response.Refusal {
	limit := c.Policy.Gate.SelfService.Shares.MaxUploadBytes
	size, declared := c.Request.ContentLength()
	switch {
	case max(size, int64(len(c.Request.Body))) > limit:
		return response.TooLarge(fmt.Sprintf("This drop box takes files of at most %d bytes.", limit))
	case !declared && !c.Request.HasWholeBody():
		return refusedUnsized
	}
	return nil
}

// notTheBody matches the headers by which some server stores more than the body, or something else: at an offset, unpacked, or copied
// from another file.
var notTheBody = regexp.MustCompile(`-range$|^content-encoding$|-copy-|symlink|manifest|extract`)

func checkHeaders(c *feature.Call) *response.Refusal {
	for _, header := range c.Request.Headers {
		if notTheBody.MatchString(fold.Header(header.Name)) {
			return response.Malformed(fmt.Errorf("a drop box stores a body as it is: leave out %.40s", header.Name))
		}
	}
	return nil
}

// endsEarly reports whether a server that splits at backslashes, decodes twice or normalizes Unicode could read the name as a path or cut it short.
func endsEarly(name string) bool {
	decoded := fold.Escapes(name)
	gains := func(r rune) bool { return strings.Count(decoded, string(r)) > strings.Count(name, string(r)) }
	return strings.Contains(decoded, `\`) || strings.ContainsFunc("/;?#\x00", gains) || confine.HasTraversal(norm.NFKC.String(decoded))
}

// wholeNameFirst matches a name with an extension, followed by a character at which some servers stop.
var wholeNameFirst = regexp.MustCompile(`^([^?#:]*\.\w*\pL\w*)[?#:]`)

// marked puts a random mark before a name's extension, as in "cv (k3f9x2ab).pdf". Servlet containers drop whatever follows a semicolon,
// so the mark comes before that too. So it does in "cv.pdf?.x", "cv.pdf#.x" and "cv.pdf:.x", which some servers read as "cv.pdf".
func marked(name string) string {
	mark := " (" + strings.ToLower(rand.Text()[:markLength]) + ")"
	head, _, _ := strings.Cut(name, ";")
	if match := wholeNameFirst.FindStringSubmatch(head); match != nil {
		head = match[1]
	}
	stem := cmp.Or(strings.TrimSuffix(head, path.Ext(head)), head)
	tail := name[len(stem):]
	room := max(0, maxNameBytes-len(mark)-len(tail))
	return strings.TrimLeft(strings.ToValidUTF8(stem[:min(len(stem), room)], "")+mark, " ") + tail
}
