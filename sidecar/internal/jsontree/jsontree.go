// Package jsontree reads only unambiguous JSON: valid UTF-8, no repeated key, and nothing after the document.
// Numbers keep their text, so that large IDs lose no digits. Half of a surrogate pair, which JavaScript
// leaves when it truncates a string, makes only that one string unreadable.
//
// A Node is a view of the document, and is decoded on demand, so the parts that are never read take no memory.
package jsontree

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"
)

const (
	// MaxDepth limits how deeply a document may nest.
	MaxDepth = 64
	// MaxTokens limits the number of keys, values and brackets in a document. This bounds the memory needed to detect repeated keys.
	MaxTokens = 2_000_000
)

var (
	errInvalid = errors.New("is not valid JSON in UTF-8")
	// allowHalfPairs permits half surrogate pairs. It permits no other invalid text, because Parse first checks that the bytes are UTF-8.
	allowHalfPairs = jsontext.AllowInvalidUTF8(true)
)

// Node is a JSON value. The methods treat a nil Node as a value that is absent.
type Node struct {
	raw jsontext.Value
	// index holds an object's members by key. Only ParseClaims builds it.
	index map[string]*Node
}

// Parse validates a document, which must not change afterwards. An error's text is meant to follow the
// document's name, as in "the body has a key twice", and never quotes the document.
func Parse(document []byte) (*Node, error) {
	if !utf8.Valid(document) {
		return nil, errInvalid
	}
	decoder := borrowDecoder(document, allowHalfPairs)
	defer decoder.release()
	for tokens := 1; tokens == 1 || decoder.StackDepth() > 0; tokens++ {
		switch _, err := decoder.ReadToken(); {
		case errors.Is(err, jsontext.ErrDuplicateName):
			return nil, errors.New("has a key twice")
		case err != nil:
			return nil, errInvalid
		case decoder.StackDepth() > MaxDepth:
			return nil, fmt.Errorf("is nested more than %d deep", MaxDepth)
		case tokens > MaxTokens:
			return nil, fmt.Errorf("has more than %d keys, values and brackets", MaxTokens)
		}
	}
	if _, err := decoder.ReadToken(); !errors.Is(err, io.EOF) {
		return nil, errors.New("goes on after its JSON document")
	}
	return &Node{raw: bytes.TrimSpace(document)}, nil
}

// ParseClaims parses a small JSON object, and indexes its members for fast lookups. It returns nil for anything but a valid object.
func ParseClaims(document []byte) *Node {
	node, err := Parse(document)
	if err != nil || !node.IsObject() {
		return nil
	}
	node.index = maps.Collect(node.Members())
	return node
}

func (n *Node) IsObject() bool { return n.kind() == '{' }

func (n *Node) IsArray() bool { return n.kind() == '[' }

// IsString reports whether n is a string, even one that Text cannot decode.
func (n *Node) IsString() bool { return n.kind() == '"' }

// IsAbsent reports whether n is missing or null.
func (n *Node) IsAbsent() bool { return n == nil || n.kind() == 'n' }

// IsTrue reports whether n is true, or the string "true" in any letter case.
func (n *Node) IsTrue() bool {
	text, _ := n.Text()
	return n.kind() == 't' || strings.EqualFold(text, "true")
}

// IsLiteral reports whether n is a JSON boolean whose spelling equals text.
func (n *Node) IsLiteral(text string) bool {
	return (n.kind() == 't' || n.kind() == 'f') && string(n.raw) == text
}

// Unwrapped returns the only item of a one-item array. For any other value it returns n.
func (n *Node) Unwrapped() *Node {
	if items := slices.Collect(n.Items()); len(items) == 1 {
		return items[0]
	}
	return n
}

func (n *Node) kind() jsontext.Kind {
	if n == nil {
		return 0
	}
	return n.raw.Kind()
}

// Members yields an object's keys and values, in the document's order. In a key, half a surrogate pair becomes U+FFFD.
func (n *Node) Members() iter.Seq2[string, *Node] {
	return func(yield func(string, *Node) bool) {
		if !n.IsObject() {
			return
		}
		parts := n.open()
		defer parts.decoder.release()
		for parts.more() {
			key, _ := parts.next().Text()
			if !yield(key, parts.next()) {
				return
			}
		}
	}
}

func (n *Node) Items() iter.Seq[*Node] {
	return func(yield func(*Node) bool) {
		if !n.IsArray() {
			return
		}
		parts := n.open()
		defer parts.decoder.release()
		for parts.more() {
			if !yield(parts.next()) {
				return
			}
		}
	}
}

// parts iterates over an object or an array. Parse has validated the document, so decoding cannot fail.
type parts struct {
	raw     jsontext.Value
	decoder *decoder
}

func (n *Node) open() parts {
	decoder := borrowDecoder(n.raw, jsontext.AllowDuplicateNames(true), allowHalfPairs)
	_, _ = decoder.ReadToken()
	return parts{n.raw, decoder}
}

func (p parts) more() bool {
	next := p.decoder.PeekKind()
	return next != '}' && next != ']' && next != 0
}

func (p parts) next() *Node {
	// The decoder's value is valid only until the next read, so the Node is sliced from the document instead.
	value, _ := p.decoder.ReadValue()
	end := int(p.decoder.InputOffset())
	return &Node{raw: p.raw[end-len(value) : end]}
}

// Get returns the member with exactly this key, or nil.
func (n *Node) Get(key string) *Node {
	if n != nil && n.index != nil {
		return n.index[key]
	}
	for name, member := range n.Members() {
		if name == key {
			return member
		}
	}
	return nil
}

// Text returns a string's value or an integer's digits. It returns false for any other value, or if the string has half a surrogate pair.
func (n *Node) Text() (string, bool) {
	if n.isInteger() {
		return string(n.raw), true
	}
	if n.kind() != '"' {
		return "", false
	}
	if bytes.IndexByte(n.raw, '\\') < 0 {
		return string(n.raw[1 : len(n.raw)-1]), true
	}
	text, err := jsontext.AppendUnquote(nil, n.raw)
	return string(text), err == nil
}

// Texts returns the Text of n or, if n is an array, the Text of each item that has one.
func (n *Node) Texts() []string {
	if text, ok := n.Text(); ok {
		return []string{text}
	}
	var texts []string
	for item := range n.Items() {
		if text, ok := item.Text(); ok {
			texts = append(texts, text)
		}
	}
	return texts
}

func (n *Node) isInteger() bool {
	return n.kind() == '0' && !bytes.ContainsAny(n.raw, ".eE")
}

// Seconds returns a number as whole seconds, rounded down. It returns false for a non-number, or a number so large that sums could overflow.
func (n *Node) Seconds() (int64, bool) {
	if n.kind() != '0' {
		return 0, false
	}
	value, err := strconv.ParseFloat(string(n.raw), 64)
	if err != nil || math.Abs(value) > 1<<53 {
		return 0, false
	}
	return int64(math.Floor(value)), true
}

// WholeSeconds is like Seconds, but returns false unless the number is written as an integer.
func (n *Node) WholeSeconds() (int64, bool) {
	seconds, ok := n.Seconds()
	return seconds, ok && n.isInteger()
}

// String returns a string Node for UTF-8 text that did not come from JSON, such as a form field.
func String(text string) *Node {
	raw, _ := jsontext.AppendQuote(nil, text)
	return &Node{raw: raw}
}

// decoder is pooled, because making one costs more than parsing a ticket's claims.
type decoder struct {
	jsontext.Decoder

	document bytes.Buffer
}

var decoders = sync.Pool{New: func() any { return &decoder{} }}

func borrowDecoder(document []byte, options ...jsontext.Options) *decoder {
	d := decoders.Get().(*decoder)
	d.document = *bytes.NewBuffer(document)
	d.Reset(&d.document, options...)
	return d
}

// release returns the decoder to the pool. It first drops the decoder's reference to the document, which may be large.
func (d *decoder) release() {
	d.document = bytes.Buffer{}
	d.Reset(&d.document)
	decoders.Put(d)
}
