package request

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/sidecar/internal/jsontree"
)

// MaxItems limits the length of any list that a route reads. It also limits how many files or targets a request may name.
const MaxItems = 10000

// Body is a request body: a JSON document or a URL-encoded form.
type Body struct {
	json *jsontree.Node
	form Pairs
}

// ParseBody reads the body by its Content-Type.
func (r *Request) ParseBody() (*Body, error) {
	if len(r.Body) == 0 {
		return nil, errors.New("the body is empty: send JSON or a URL-encoded form")
	}
	format, err := r.bodyFormat()
	if err != nil {
		return nil, err
	}
	if format == formFormat {
		return parseForm(r.Body)
	}
	// JSON from Windows tools may begin with a byte-order mark. Skipping it is safe, because an app either skips it too or refuses the body.
	document, err := jsontree.Parse(bytes.TrimPrefix(r.markAltered(), []byte("\uFEFF")))
	if err != nil {
		return nil, fmt.Errorf("the body %w", err)
	}
	return &Body{json: document}, nil
}

func parseForm(body []byte) (*Body, error) {
	// Refuse a form that could be JSON: many apps decode JSON whatever the Content-Type, and one text can be valid
	// as both. The test covers a byte-order mark, which some apps skip, and NULs, by which some apps detect UTF-16.
	start := bytes.TrimLeft(body, " \t\r\n\uFEFF")
	if len(start) == 0 || strings.ContainsRune(`{["`, rune(start[0])) || bytes.IndexByte(body, 0) >= 0 {
		return nil, errors.New("the body is not the form that its Content-Type says: for JSON, send Content-Type: application/json")
	}
	if bytes.Count(body, []byte("&")) >= MaxPairs {
		return nil, fmt.Errorf("the form has more than %d fields: send JSON", MaxPairs)
	}
	form := ParsePairs(string(body))
	// Some servers decode the whole form in the charset that this field names.
	if charset, err := form.One("_charset_"); !errors.Is(err, ErrMissing) && !ReadsAsUTF8(charset, body) {
		return nil, errCharset
	}
	return &Body{form: form}, nil
}

// NewForm returns a Body with the text fields of a form that was parsed elsewhere, such as a multipart form.
func NewForm(fields Pairs) *Body { return &Body{form: fields} }

// Lacks reports whether the body has nothing that an app could read as the value at a dotted path.
func (b *Body) Lacks(path string) bool {
	if b.json != nil {
		return LacksAt(b.json, path)
	}
	_, err := b.form.All(path)
	return errors.Is(err, ErrMissing)
}

// LacksAt is like Body.Lacks, for a path below node. It returns false if the path crosses a list, because some frameworks look inside lists.
func LacksAt(node *jsontree.Node, path string) bool {
	if _, err := descend(node, path); !errors.Is(err, ErrMissing) {
		return false
	}
	for key := range strings.SplitSeq(path, ".") {
		if node != nil && !node.IsObject() {
			return false
		}
		node = node.Get(key)
	}
	return true
}

// Text returns the string or integer at a dotted path. The empty path is the whole document.
func (b *Body) Text(path string) (string, error) {
	if b.json == nil {
		return b.form.One(path)
	}
	return TextAt(b.json, path)
}

// List returns the list at a dotted path. In a form, a list is a repeated field.
func (b *Body) List(path string) ([]*jsontree.Node, error) {
	if b.json == nil {
		return b.form.List(path)
	}
	list, err := descend(b.json, path)
	switch {
	case err != nil:
		return nil, err
	case !list.IsArray():
		return nil, errors.New("is not a list: send one")
	}
	var items []*jsontree.Node
	for item := range list.Items() {
		items = append(items, item)
		if len(items) > MaxItems {
			return nil, fmt.Errorf("has more than %d items: send it in smaller batches", MaxItems)
		}
	}
	if len(items) == 0 {
		return nil, errors.New("is an empty list: send at least one item")
	}
	return items, nil
}

// List returns every value of the named parameter, as JSON strings. It fails in the same cases as All.
func (p Pairs) List(name string) ([]*jsontree.Node, error) {
	values, err := p.All(name)
	items := make([]*jsontree.Node, len(values))
	for i, value := range values {
		items[i] = jsontree.String(value)
	}
	return items, err
}

// TextAt returns the string or integer at a dotted path below node.
func TextAt(node *jsontree.Node, path string) (string, error) {
	node, err := descend(node, path)
	if err != nil {
		return "", err
	}
	text, ok := node.Text()
	switch {
	case ok:
		return text, nil
	case node.IsString():
		return "", errors.New("has half of a surrogate pair: send whole characters")
	}
	return "", errors.New("is neither a string nor an integer: send one of those")
}

func descend(node *jsontree.Node, path string) (*jsontree.Node, error) {
	for path != "" {
		key, rest, _ := strings.Cut(path, ".")
		var found *jsontree.Node
		for name, member := range node.Members() {
			if name == key {
				found = member
			} else if isLookalike(name, key, path) {
				return nil, ErrLookalike
			}
		}
		node = found
		path = rest
		if node == nil {
			return nil, ErrMissing
		}
	}
	return node, nil
}

// isLookalike reports whether an app could confuse the member called name with key, which is the first step of the dotted path.
func isLookalike(name, key, path string) bool {
	// Some decoders drop half of a surrogate pair.
	name = strings.ReplaceAll(name, "\uFFFD", "")
	// Frameworks that flatten a document would read the key "a.b" as member b of object a.
	return fold.SameParameter(key, name) || strings.Contains(name, ".") && fold.SameParameter(path, name)
}

// ErrAltered means that the proxy may have changed a value in the body. Its text is meant to follow the value's name.
var ErrAltered = errors.New("holds a !, which this proxy also writes for a byte that is not UTF-8: " +
	"leave it out, or have an administrator set with_request_body.pack_as_bytes on Envoy's ext_authz filter")

// CheckUnaltered fails if the proxy may have altered this text from the body, so that the app would get different bytes.
func (r *Request) CheckUnaltered(text string) error {
	if r.BodyAsText && strings.ContainsAny(text, "!\uFFFD") {
		return ErrAltered
	}
	return nil
}

// markAltered returns the body with U+FFFD for each byte that the proxy may have replaced. A key that differs
// from an expected key only by such bytes is then refused as a lookalike, because some apps drop those bytes.
func (r *Request) markAltered() []byte {
	if !r.BodyAsText {
		return r.Body
	}
	return bytes.ReplaceAll(r.Body, []byte("!"), []byte("\uFFFD"))
}
