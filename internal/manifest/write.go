package manifest

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	yaml "go.yaml.in/yaml/v3"
	kubeyaml "sigs.k8s.io/yaml"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/statefile"
)

// Render returns an object as a YAML document. namespace may be empty.
func Render[T any](kind, namespace, name string, spec T) string {
	type metadata struct {
		Name      string `json:"name"`
		Namespace string `json:"namespace,omitempty"`
	}
	text, _ := kubeyaml.Marshal(struct { // The API's types always encode.
		APIVersion string   `json:"apiVersion"`
		Kind       string   `json:"kind"`
		Metadata   metadata `json:"metadata"`
		Spec       T        `json:"spec"`
	}{v1alpha1.GroupVersion.String(), kind, metadata{name, namespace}, spec})
	return "---\n" + string(text)
}

var notInNames = regexp.MustCompile(`[^a-z0-9]+`)

// NameFor turns any text into an object's name. Different texts may give the same one.
func NameFor(text string) string {
	name := strings.Trim(notInNames.ReplaceAllString(strings.ToLower(text), "-"), "-")
	name = strings.TrimRight(name[:min(len(name), 63)], "-")
	if name == "" {
		return "unnamed"
	}
	return name
}

// SetEntries rewrites d's file with the texts and booleans of a map or a struct set in a section, such as spec. It
// takes those entries out of any other sections named. Comments stay, and other documents stay as they are.
func SetEntries[T any](d *Document, section string, values T, others ...string) error {
	errByHand := fmt.Errorf("%s cannot be edited: change its %s by hand", d.File, section)
	var document, entries yaml.Node
	if errors.Join(yaml.Unmarshal([]byte(d.origin.part.text), &document), entries.Encode(values)) != nil {
		return errByHand
	}
	object := document.Content[0]
	for path := strings.Trim(d.origin.path, "."); path != "" && object != nil; path = strings.TrimPrefix(path, ".") {
		object, _, path = step(object, path)
	}
	if object == nil {
		return errByHand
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
	return d.replace(&document)
}

// put replaces an entry of a mapping or, with a nil value, removes it. In JSON, it keeps to JSON.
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

func (d *Document) replace(document *yaml.Node) error {
	var edited bytes.Buffer
	if strings.HasPrefix(d.origin.part.text, "---") {
		edited.WriteString("---\n")
	}
	encoder := yaml.NewEncoder(&edited)
	encoder.SetIndent(2)
	content, err := os.ReadFile(d.File)
	if err := errors.Join(err, encoder.Encode(document), encoder.Close()); err != nil {
		return err
	}
	text, _ := decodeText(content)
	before, after, found := strings.Cut(text, d.origin.part.text)
	if !found {
		return fmt.Errorf("%s has just changed: try again", d.File)
	}
	return WriteFile(d.File, before+edited.String()+after)
}

// WriteFile replaces a policy file in one step, so that pinfold run never reads half of it. A file that
// is there keeps its mode, and a link stays a link.
func WriteFile(path, text string) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	mode := os.FileMode(0o644)
	if info, err := os.Stat(path); err == nil {
		mode = info.Mode()
	}
	if err := statefile.WriteBytes(path, []byte(text)); err != nil {
		return err
	}
	return os.Chmod(path, mode)
}

// Append adds a document to the end of a file.
func Append(path, document string) error {
	content, err := os.ReadFile(path)
	text, isText := decodeText(content)
	if err != nil || !isText {
		return errors.Join(fmt.Errorf("%s cannot be read", path), err)
	}
	return WriteFile(path, strings.TrimSuffix(text, "\n")+"\n"+document)
}
