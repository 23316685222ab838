// Package jsontree reads JSON that has one meaning only: valid UTF-8, no repeated key, and nothing
// after the document. Numbers keep their text, so that large IDs lose no digits.
package jsontree

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

const (
	// MaxDepth bounds nesting.
	MaxDepth = 64
	// MaxValues bounds the memory that a document takes, whatever its size.
	MaxValues = 1 << 20
)

var errTooComplex = fmt.Errorf("is nested more than %d deep, or has more than %d values", MaxDepth, MaxValues)

// Node is a JSON value. The methods treat a nil Node as a value that is absent.
type Node struct {
	kind jsontext.Kind
	text string
	// Key is the node's name in its object.
	Key string
	// Children are an array's items or an object's members.
	Children []Node
}

// Parse reads one document. An error completes a sentence that begins with the document's name, and
// quotes none of it.
func Parse(document []byte) (*Node, error) {
	p := parser{decoder: jsontext.NewDecoder(bytes.NewBuffer(document))}
	var root Node
	switch err := p.read(&root, 1); {
	case errors.Is(err, errTooComplex):
		return nil, err
	case errors.Is(err, jsontext.ErrDuplicateName):
		return nil, errors.New("has a key twice")
	case err != nil:
		return nil, errors.New("is not valid JSON in UTF-8")
	}
	if _, err := p.decoder.ReadToken(); !errors.Is(err, io.EOF) {
		return nil, errors.New("goes on after its JSON document")
	}
	return &root, nil
}

type parser struct {
	decoder *jsontext.Decoder
	values  int
}

func (p *parser) read(node *Node, depth int) error {
	if p.values++; depth > MaxDepth || p.values > MaxValues {
		return errTooComplex
	}
	token, err := p.decoder.ReadToken()
	if err != nil {
		return err
	}
	if node.kind = token.Kind(); !node.IsObject() && !node.IsArray() {
		node.text = token.String()
		return nil
	}
	for next := p.decoder.PeekKind(); next != '}' && next != ']'; next = p.decoder.PeekKind() {
		node.Children = append(node.Children, Node{})
		child := &node.Children[len(node.Children)-1]
		if node.IsObject() {
			if token, err = p.decoder.ReadToken(); err != nil {
				return err
			}
			child.Key = token.String()
		}
		if err := p.read(child, depth+1); err != nil {
			return err
		}
	}
	_, err = p.decoder.ReadToken()
	return err
}

// IsObject reports whether n is an object.
func (n *Node) IsObject() bool { return n != nil && n.kind == '{' }

// IsArray reports whether n is an array.
func (n *Node) IsArray() bool { return n != nil && n.kind == '[' }

// IsTrue reports whether n is true, or the string "true".
func (n *Node) IsTrue() bool { return n != nil && n.text == "true" }

// Get returns the member with exactly this key, or nil.
func (n *Node) Get(key string) *Node {
	if n.IsObject() {
		for i := range n.Children {
			if n.Children[i].Key == key {
				return &n.Children[i]
			}
		}
	}
	return nil
}

// Text returns a string's value or an integer's digits.
func (n *Node) Text() (string, bool) {
	if n == nil || n.kind != '"' && !n.isInteger() {
		return "", false
	}
	return n.text, true
}

// Texts returns the Text of each item of an array that has one, or of n itself.
func (n *Node) Texts() []string {
	if text, ok := n.Text(); ok {
		return []string{text}
	}
	if !n.IsArray() {
		return nil
	}
	texts := make([]string, 0, len(n.Children))
	for i := range n.Children {
		if text, ok := n.Children[i].Text(); ok {
			texts = append(texts, text)
		}
	}
	return texts
}

func (n *Node) isInteger() bool {
	return n.kind == '0' && !strings.ContainsAny(n.text, ".eE")
}

// Seconds returns a number as a time, rounded down. It refuses one too large to be added to safely.
func (n *Node) Seconds() (int64, bool) {
	if n == nil || n.kind != '0' {
		return 0, false
	}
	value, err := strconv.ParseFloat(n.text, 64)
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

// String returns a string Node, for values that come from elsewhere than JSON.
func String(text string) Node {
	return Node{kind: '"', text: text}
}
