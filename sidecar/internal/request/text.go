package request

import (
	"bytes"
	"errors"
	"strings"
)

// ErrAltered means that the proxy may have changed a value in the body. Its text is meant to follow the value's name.
var ErrAltered = errors.New("holds a !, which this proxy also writes for a byte that is not UTF-8: " +
	"leave it out, or have an administrator set with_request_body.pack_as_bytes on Envoy's ext_authz filter")

// CheckUnaltered fails if the proxy may have altered this text from the body, so that the app would get different bytes.
func (r *Request) CheckUnaltered(text string) error {
	if r.BodyAsText && strings.ContainsAny(text, "!\uFFFD") {
		return ErrAltered
	}
	return nil
}

// markAltered returns the body with U+FFFD for each byte that the proxy may have replaced. A key that differs
// from an expected key only by such bytes is then refused as a lookalike, because some apps drop those bytes.
func (r *Request) markAltered() []byte {
	if !r.BodyAsText {
		return r.Body
	}
	return bytes.ReplaceAll(r.Body, []byte("!"), []byte("\uFFFD"))
}
