package manifest

import (
	"strconv"
	"strings"
	"sync"

	yaml "go.yaml.in/yaml/v3"
)

// part is the text of one YAML document, and the line of the file at which the text starts.
type part struct {
	text string
	line int
	// parsed caches the syntax tree of a long text, so that a List with very many findings is parsed only once. It is nil for short texts.
	parsed func() *yaml.Node
}

func newPart(text string, line int) part {
	const short = 1 << 10
	p := part{text: text, line: line}
	if len(text) > short {
		p.parsed = sync.OnceValue(func() *yaml.Node { return parseTree(text) })
	}
	return p
}

func (p part) tree() *yaml.Node {
	if p.parsed != nil {
		return p.parsed()
	}
	return parseTree(p.text)
}

// parseTree returns the syntax tree of a YAML document, or nil if the text is empty or is not YAML.
func parseTree(text string) *yaml.Node {
	var document yaml.Node
	if yaml.Unmarshal([]byte(text), &document) != nil || len(document.Content) == 0 {
		return nil
	}
	return document.Content[0]
}

// origin says where an object is in its file. Line numbers are worked out only when a finding needs one.
type origin struct {
	part part
	// path leads from the document's root to the object, if the object is an item of a List.
	path string
}

func (o origin) below(step string) origin {
	o.path += "." + step
	return o
}

// line returns the line of a field in the file. If the field is missing, it returns the line of the nearest enclosing field.
func (o origin) line(field string) int {
	return o.lineWithin(field, 0)
}

// lineWithin returns the line in the file of the nth line, counting from 1, of a multi-line field.
func (o origin) lineWithin(field string, n int) int {
	node, line, _ := o.find(field)
	if node != nil && node.Style == yaml.LiteralStyle {
		line += n
	}
	return o.part.line + line - 1
}

// scalar returns a field's value as it is spelled in the file, such as 007 where YAML would decode 7.
func (o origin) scalar(field string) string {
	if node, _, exact := o.find(field); exact {
		return node.Value
	}
	return ""
}

func (o origin) find(field string) (node *yaml.Node, line int, exact bool) {
	node = o.part.tree()
	if node == nil {
		return nil, 1, false
	}
	line = node.Line
	for path := strings.Trim(o.path+"."+field, "."); path != ""; {
		if node.Alias != nil {
			node = node.Alias
		}
		child, childLine, rest := step(node, path)
		if child == nil {
			return node, line, false
		}
		node = child
		line = childLine
		path = strings.TrimPrefix(rest, ".")
	}
	return node, line, true
}

// step returns the child of node that the first key or index of path names, and the rest of path. A key may itself hold dots.
func step(node *yaml.Node, path string) (child *yaml.Node, line int, rest string) {
	if node.Kind == yaml.SequenceNode {
		number, rest, _ := strings.Cut(strings.TrimPrefix(path, "["), "]")
		if i, err := strconv.Atoi(number); err == nil && i >= 0 && i < len(node.Content) {
			return node.Content[i], node.Content[i].Line, rest
		}
		return nil, 0, ""
	}
	for i := 0; node.Kind == yaml.MappingNode && i+1 < len(node.Content); i += 2 {
		key := node.Content[i]
		for _, spelling := range []string{key.Value, "[" + key.Value + "]"} {
			if rest, found := strings.CutPrefix(path, spelling); found && (rest == "" || rest[0] == '.' || rest[0] == '[') {
				return node.Content[i+1], key.Line, rest
			}
		}
	}
	return nil, 0, ""
}
