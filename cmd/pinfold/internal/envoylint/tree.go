package envoylint

import (
	"iter"
	"strings"

	yaml "go.yaml.in/yaml/v3"
)

// node is a part of an Envoy configuration. A nil Node stands for an absent part, and every method accepts it.
type node struct{ *yaml.Node }

func resolved(n *yaml.Node) node {
	if n != nil && n.Alias != nil {
		n = n.Alias
	}
	return node{n}
}

func (n node) present() bool { return n.Node != nil }

// fieldName normalizes a key, because Envoy accepts two spellings of each field, such as route_config and routeConfig.
func fieldName(key string) string {
	return strings.ToLower(strings.ReplaceAll(key, "_", ""))
}

func (n node) entries() iter.Seq2[string, node] {
	return func(yield func(string, node) bool) {
		for i := 0; n.present() && n.Kind == yaml.MappingNode && i+1 < len(n.Content); i += 2 {
			if !yield(n.Content[i].Value, resolved(n.Content[i+1])) {
				return
			}
		}
	}
}

// get returns the node at a path of field names that are separated by dots.
func (n node) get(path string) node {
	for name := range strings.SplitSeq(path, ".") {
		var found node
		for key, value := range n.entries() {
			if fieldName(key) == fieldName(name) {
				found = value
			}
		}
		n = found
	}
	return n
}

// items returns the elements of a list. Like Envoy, it treats a single mapping as a list of one element.
func (n node) items() (all []node) {
	if n.present() && n.Kind == yaml.MappingNode {
		return []node{n}
	}
	for i := 0; n.present() && i < len(n.Content); i++ {
		all = append(all, resolved(n.Content[i]))
	}
	return all
}

func (n node) text() string {
	if !n.present() {
		return ""
	}
	return n.Value
}

func (n node) isTrue() bool {
	switch strings.ToLower(n.text()) {
	case "true", "yes", "on", "y":
		return true
	}
	return false
}

// isType reports whether n is a typed config whose protobuf message has the given name.
func (n node) isType(name string) bool {
	return strings.HasSuffix(n.get("@type").text(), "."+name)
}

// walk visits every node below n, and n itself. An alias is visited where its anchor is.
func (n node) walk(visit func(node)) {
	if !n.present() {
		return
	}
	visit(n)
	for _, child := range n.Content {
		node{child}.walk(visit)
	}
}
