package manifest

import (
	"encoding/base64"
	"maps"
	"slices"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/suggest"
)

// readSecret merges data and stringData as the API server does. No finding quotes a value.
func (d *Document) readSecret(content, metadata fields) {
	d.entries = map[string][]byte{}
	for _, section := range []string{"data", "stringData"} {
		entries, isObject := content[section].(fields)
		if !isObject && content[section] != nil {
			d.invalid(section, "", "must be a mapping of keys to values")
		}
		for _, key := range slices.Sorted(maps.Keys(entries)) {
			text, isText := entries[key].(string)
			decoded := []byte(text)
			err := error(nil)
			if section == "data" {
				decoded, err = base64.StdEncoding.DecodeString(text)
			}
			switch {
			case !isText && entries[key] != nil:
				d.invalid(section+"."+key, "", "must be a string: put it in quotes")
			case err != nil:
				d.invalid(section+"."+key, "", "is not base64, or is broken by spaces: write it on one line, or put plain text under stringData")
			default:
				d.entries[key] = decoded
			}
		}
	}
	d.readExternals(metadata)
	labels, _ := metadata["labels"].(fields)
	d.labelled = labels[v1alpha1.LabelSecret] == "true"
}

var secretFields = []string{"apiVersion", "data", "immutable", "kind", "metadata", "stringData", "type"}

// checkSecretFields reports whether a Secret has only fields that the API server knows. Any other field means that the entries may not be
// what they seem: SOPS leaves ciphertext in them, which would then be used as a key.
func (d *Document) checkSecretFields(content fields) bool {
	unknown := slices.DeleteFunc(slices.Sorted(maps.Keys(content)), func(key string) bool { return slices.Contains(secretFields, key) })
	for _, key := range unknown {
		if key == "sops" {
			d.invalid(key, "", "shows that this Secret is encrypted: decrypt it first")
		} else {
			d.invalid(key, "", "is an unknown field: "+suggest.Nearest(key, slices.Values(secretFields), "remove it, or check its indentation"))
		}
	}
	return len(unknown) == 0
}

// Entry returns the value of a Secret's entry, or nil if the entry is missing or is kept outside the manifest.
func (d *Document) Entry(key string) []byte { return d.entries[key] }
