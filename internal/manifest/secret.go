package manifest

import (
	"encoding/base64"
	"maps"
	"slices"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/policy"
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
			decoded, err := []byte(text), error(nil)
			if section == "data" {
				decoded, err = base64.StdEncoding.DecodeString(text)
			}
			switch {
			case !isText:
				d.invalid(section+"."+key, "", "must be a string: put it in quotes")
			case err != nil:
				d.invalid(section+"."+key, "", "is not base64: put plain text under stringData")
			default:
				d.entries[key] = decoded
			}
		}
	}
	labels, _ := metadata["labels"].(fields)
	d.labelled = labels[v1alpha1.LabelSecret] == "true"
}

// unlabelled is the warning for a Secret that policy uses, and that an operator would not see.
func (d *Document) unlabelled() policy.Diagnostic {
	return d.finding(policy.Warning, "metadata.labels", "", `in a cluster this Secret would not be read: add the label `+v1alpha1.LabelSecret+`: "true"`)
}
