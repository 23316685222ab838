package manifest

import (
	"encoding/json"
	"strings"

	kubeyaml "sigs.k8s.io/yaml"
)

// escapeForYAML escapes the characters that JSON may hold as they are and YAML may not. A user's ID can have them.
var escapeForYAML = strings.NewReplacer("\ufffe", `\ufffe`, "\uffff", `\uffff`)

// Marshal returns an object as YAML, by its JSON names.
func Marshal[T any](object T) ([]byte, error) {
	text, err := json.Marshal(object)
	if err != nil {
		return nil, err
	}
	return kubeyaml.JSONToYAML([]byte(escapeForYAML.Replace(string(text))))
}
