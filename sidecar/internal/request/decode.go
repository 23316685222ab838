package request

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"github.com/go-json-experiment/json"
)

// IsForm reports whether the body is said to be a URL-encoded form.
func (r *Request) IsForm() bool {
	format, err := r.bodyFormat()
	return err == nil && format == formFormat
}

// Decode reads the body of a request that the sidecar answers itself into a struct. A form can fill only its strings.
// An unknown member is a mistake, since a misspelt one could have narrowed what is asked for.
func (r *Request) Decode(into any) error {
	format, err := r.bodyFormat()
	if err != nil {
		return err
	}
	document := bytes.TrimPrefix(r.Body, []byte("\uFEFF"))
	if format == formFormat {
		document, err = formAsJSON(r.Body)
		if err != nil {
			return err
		}
	}
	err = json.Unmarshal(document, into, json.RejectUnknownMembers(true))
	mismatch, isMismatch := errors.AsType[*json.SemanticError](err)
	switch {
	case err == nil:
		return nil
	case !isMismatch || mismatch.JSONPointer == "":
		return errors.New("the body is not one JSON object with each member once: send that")
	case errors.Is(err, json.ErrUnknownName):
		return fmt.Errorf("the body has the unknown member %.40q: check its spelling", mismatch.JSONPointer.LastToken())
	}
	return fmt.Errorf("the body's member %.80s has the wrong type: see the API's description", strings.TrimPrefix(string(mismatch.JSONPointer), "/"))
}

func formAsJSON(body []byte) ([]byte, error) {
	parsed, err := parseForm(body)
	if err != nil {
		return nil, err
	}
	fields := map[string]string{}
	for _, pair := range parsed.form {
		value, err := pair.WholeValue()
		if _, repeated := fields[pair.Name]; repeated || err != nil {
			return nil, fmt.Errorf("the form's field %.40q is repeated or badly encoded: send it once, percent-encoded", pair.Name)
		}
		fields[pair.Name] = value
	}
	document, err := json.Marshal(fields)
	if err != nil {
		return nil, errCharset
	}
	return document, nil
}

// Field returns the first value of a field in the form of one of Pinfold's pages, trimmed, or "".
func (r *Request) Field(name string) string { return strings.TrimSpace(r.ExactField(name)) }

// ExactField is like Field, for a value whose spaces count, such as a user's ID.
func (r *Request) ExactField(name string) string { return ParsePairs(string(r.Body)).First(name) }
