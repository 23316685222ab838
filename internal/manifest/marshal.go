package manifest

import (
	"encoding/json"
	"strings"

	kubeyaml "sigs.k8s.io/yaml"
)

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
