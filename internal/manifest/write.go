package manifest

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	yaml "go.yaml.in/yaml/v3"
	kubeyaml "sigs.k8s.io/yaml"

	"pinfold.dev/pinfold/api/v1alpha1"
)

// Render returns an object as a YAML document. namespace may be empty.
func Render[T any](kind, namespace, name string, spec T) string {
	type metadata struct {
		Name      string `json:"name"`
		Namespace string `json:"namespace,omitempty"`
	}
	text, _ := Marshal(struct { // The API's types always encode.
		APIVersion string   `json:"apiVersion"`
		Kind       string   `json:"kind"`
		Metadata   metadata `json:"metadata"`
		Spec       T        `json:"spec"`
	}{v1alpha1.GroupVersion.String(), kind, metadata{name, namespace}, spec})
	return "---\n" + string(text)
}

var notInNames = regexp.MustCompile(`[^a-z0-9]+`)

// NameFor turns any text into a legal object name. Different texts may give the same name.
func NameFor(text string) string {
	name := strings.Trim(notInNames.ReplaceAllString(strings.ToLower(text), "-"), "-")
	name = strings.TrimRight(name[:min(len(name), 63)], "-")
	return cmp.Or(name, "unnamed")
}

// SetEntries edits an object in its file: it sets entries in one section, such as spec, and removes the same keys from the sections in
// others. Comments and the file's other documents are kept. values returns the entries, as a map or struct of strings and booleans. It is
// given the object as it is in the file at that moment, which may be newer than d.
func SetEntries[T any](d *Document, section string, values func(current *Document) T, others ...string) error {
	return Rewrite(d.File, func(content []byte) ([]byte, error) {
		documents := Parse(d.File, content).Documents
		i := slices.IndexFunc(documents, func(other *Document) bool { return other.Key == d.Key })
		if i < 0 {
			return nil, fmt.Errorf("%s no longer has the %s %q", d.File, d.Kind, d.Name)
		}
		current := documents[i]
		edited, err := withEntries(current, section, values(current), others)
		text, _ := decodeText(content)
		return []byte(strings.Replace(text, current.origin.part.text, edited, 1)), err
	})
}

// withEntries returns the text of d's YAML document after the edit that SetEntries describes.
func withEntries[T any](d *Document, section string, values T, others []string) (string, error) {
	errByHand := fmt.Errorf("%s cannot be edited: change its %s by hand", d.File, section)
	var document, entries yaml.Node
	if errors.Join(yaml.Unmarshal([]byte(d.origin.part.text), &document), entries.Encode(values)) != nil {
		return "", errByHand
	}
	object := document.Content[0]
	for path := strings.Trim(d.origin.path, "."); path != "" && object != nil; path = strings.TrimPrefix(path, ".") {
		object, _, path = step(object, path)
	}
	if object == nil {
		return "", errByHand
	}
	mapping, _, _ := step(object, section)
	if mapping == nil || mapping.Kind != yaml.MappingNode {
		mapping = &yaml.Node{Kind: yaml.MappingNode}
		put(object, section, mapping)
	}
	for entry := range slices.Chunk(entries.Content, 2) {
		for _, other := range others {
			if elsewhere, _, _ := step(object, other); elsewhere != nil {
				put(elsewhere, entry[0].Value, nil)
			}
		}
		put(mapping, entry[0].Value, entry[1])
	}
	return d.encode(&document)
}

// put sets an entry of a YAML mapping, or removes the entry if value is nil. In a JSON-style mapping it writes valid JSON.
func put(mapping *yaml.Node, key string, value *yaml.Node) {
	name := &yaml.Node{Kind: yaml.ScalarNode, Value: key}
	if mapping.Style&yaml.FlowStyle != 0 && value != nil {
		name.Style = yaml.DoubleQuotedStyle
		if value.Tag == "!!str" {
			value.Style = yaml.DoubleQuotedStyle
		}
	}
	for i := 0; i+1 < len(mapping.Content); i += 2 {
		if mapping.Content[i].Value == key {
			name = mapping.Content[i]
			mapping.Content = append(mapping.Content[:i], mapping.Content[i+2:]...)
		}
	}
	if value != nil {
		mapping.Content = append(mapping.Content, name, value)
	}
}

func (d *Document) encode(document *yaml.Node) (string, error) {
	var edited bytes.Buffer
	if strings.HasPrefix(d.origin.part.text, "---") {
		edited.WriteString("---\n")
	}
	encoder := yaml.NewEncoder(&edited)
	encoder.SetIndent(2)
	err := errors.Join(encoder.Encode(document), encoder.Close())
	return edited.String(), err
}

// Append adds a document to the end of a file.
func Append(path, document string) error {
	return Rewrite(path, func(content []byte) ([]byte, error) {
		text, isText := decodeText(content)
		if !isText {
			return nil, fmt.Errorf("%s cannot be read", path)
		}
		return []byte(strings.TrimSuffix(text, "\n") + "\n" + document), nil
	})
}

// escapeForYAML escapes the characters that are legal unescaped in JSON but not in YAML. A user ID can hold them.
var escapeForYAML = strings.NewReplacer("\ufffe", `\ufffe`, "\uffff", `\uffff`)

// Marshal returns an object as YAML, with the field names of its JSON form.
func Marshal[T any](object T) ([]byte, error) {
	text, err := json.Marshal(object)
	if err != nil {
		return nil, err
	}
	return kubeyaml.JSONToYAML([]byte(escapeForYAML.Replace(string(text))))
}
