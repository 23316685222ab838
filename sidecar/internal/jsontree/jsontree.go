// Package jsontree reads JSON that has one meaning only: valid UTF-8, no repeated key, and nothing
// after the document. Numbers keep their text, so that large IDs lose no digits. Half of a surrogate
// pair, which JavaScript leaves when it cuts a text short, spoils only the string that holds it.
//
// A Node is a view of the document, and is decoded when it is read. So what nobody asks for takes no memory.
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
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"
)

const (
	// MaxDepth bounds nesting.
	MaxDepth = 64
	// MaxTokens bounds a document's keys, values and brackets, and so the memory that finding a repeated key takes.
	MaxTokens = 2_000_000
)

var (
	errInvalid = errors.New("is not valid JSON in UTF-8")
	// allowHalfPairs allows nothing else in a document whose bytes are UTF-8.
	allowHalfPairs = jsontext.AllowInvalidUTF8(true)
)

// Node is a JSON value. The methods treat a nil Node as a value that is absent.
type Node struct {
	raw jsontext.Value
	// index, if set, holds an object's members.
	index map[string]*Node
}

// Parse checks one document, which must not change afterwards. An error completes a sentence that
// begins with the document's name, and quotes none of it.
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

// ParseClaims is Parse for a small object of which most members will be read. It returns nil for anything else.
func ParseClaims(document []byte) *Node {
	node, err := Parse(document)
	if err != nil || !node.IsObject() {
		return nil
	}
	node.index = maps.Collect(node.Members())
	return node
}

// IsObject reports whether n is an object.
func (n *Node) IsObject() bool { return n.kind() == '{' }

// IsArray reports whether n is an array.
func (n *Node) IsArray() bool { return n.kind() == '[' }

// IsString reports whether n is a string, even one that has no Text.
func (n *Node) IsString() bool { return n.kind() == '"' }

// IsAbsent reports whether n is missing or null.
func (n *Node) IsAbsent() bool { return n == nil || n.kind() == 'n' }

// IsTrue reports whether n is true, or the string "true" in any letter case.
func (n *Node) IsTrue() bool {
	text, _ := n.Text()
	return n.kind() == 't' || strings.EqualFold(text, "true")
}

// IsLiteral reports whether n is true or false, and written as text.
func (n *Node) IsLiteral(text string) bool {
	return (n.kind() == 't' || n.kind() == 'f') && string(n.raw) == text
}

// Unwrapped returns the item of an array that has just one, and otherwise n.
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

// Members yields an object's keys and values, in the document's order. In a key, half a pair reads as U+FFFD.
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

// Items yields an array's items.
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

// parts walks an object or an array. Parse has checked it, so the decoder meets no error.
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
	// What the decoder returns is good only until it reads on, so the Node is cut from the document.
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

// Text returns a string's value or an integer's digits. It is false for a string with half a surrogate pair.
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

// Texts returns the Text of each item of an array that has one, or of n itself.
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

// Seconds returns a number as a time, rounded down. It refuses one too large to be added to safely.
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

// WholeSeconds is Seconds for a number that is written as an integer.
func (n *Node) WholeSeconds() (int64, bool) {
	seconds, ok := n.Seconds()
	return seconds, ok && n.isInteger()
}

// String returns a string Node, for UTF-8 that comes from elsewhere than JSON.
func String(text string) *Node {
	raw, _ := jsontext.AppendQuote(nil, text)
	return &Node{raw: raw}
}
