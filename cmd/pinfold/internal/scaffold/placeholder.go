package scaffold

import (
	"bytes"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/diagnostic"
	"pinfold.dev/pinfold/internal/manifest"
)

// placeholder stands in a starter's Gate for a value that only the user knows.
const placeholder = "REPLACE-ME"

// Unfilled returns a warning for each value of a Gate that still holds a starter's placeholder.
func Unfilled(set *manifest.Set) (problems []manifest.Problem) {
	for _, namespace := range set.Namespaces() {
		for _, gate := range set.All(v1alpha1.KindGate, namespace) {
			for _, field := range unfilledFields(gate.JSON) {
				problems = append(problems, gate.Locate(diagnostic.Diagnostic{
					Class: diagnostic.Warning, Kind: gate.Kind, Name: gate.Name, Field: field,
					Message: "still has the starter's placeholder " + placeholder + ": write your own value",
				}))
			}
		}
	}
	return problems
}

func unfilledFields(object []byte) (fields []string) {
	decoder := jsontext.NewDecoder(bytes.NewReader(object))
	for {
		token, err := decoder.ReadToken()
		if err != nil {
			return fields
		}
		if token.Kind() != '"' || !strings.Contains(token.String(), placeholder) {
			continue
		}
		// An annotation may hold a copy of an earlier spec.
		if field := fieldAt(decoder.StackPointer()); strings.HasPrefix(field, "spec.") {
			fields = append(fields, field)
		}
	}
}

// fieldAt spells a JSON pointer as a diagnostic's field, such as spec.routes[0].match.
func fieldAt(pointer jsontext.Pointer) string {
	var field strings.Builder
	for step := range pointer.Tokens() {
		if _, err := strconv.Atoi(step); err == nil {
			field.WriteString("[" + step + "]")
		} else {
			field.WriteString("." + step)
		}
	}
	return strings.TrimPrefix(field.String(), ".")
}
