package request

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"github.com/go-json-experiment/json"
)

// IsForm reports whether Content-Type says that the body is a URL-encoded form.
func (r *Request) IsForm() bool {
	format, err := r.bodyFormat()
	return err == nil && format == formFormat
}

// Decode parses the body into a struct, for a request that the sidecar answers itself. A form can fill only string
// fields. An unknown member is an error, because it may be a misspelled restriction, which must not be silently ignored.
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

// Field returns the first value of a field in a form from one of Pinfold's pages, with surrounding spaces trimmed. A missing field gives "".
func (r *Request) Field(name string) string { return strings.TrimSpace(r.ExactField(name)) }

// ExactField is like Field, but keeps surrounding spaces, which matter in a value such as a user ID.
func (r *Request) ExactField(name string) string { return ParsePairs(string(r.Body)).First(name) }
