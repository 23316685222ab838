package request

import (
	"bytes"
	"errors"
	"strings"
)

// ErrAltered completes a sentence that begins with the name of a value in a body.
var ErrAltered = errors.New("holds a !, which this proxy also writes for a byte that is not UTF-8: " +
	"leave it out, or have an administrator set with_request_body.pack_as_bytes on Envoy's ext_authz filter")

// CheckUnaltered fails for text from the body in whose place the app may get other bytes.
func (r *Request) CheckUnaltered(text string) error {
	if r.BodyAsText && strings.ContainsAny(text, "!\uFFFD") {
		return ErrAltered
	}
	return nil
}

// markAltered returns the body with U+FFFD for each byte that the proxy may have replaced. A name that differs from
// a declared one only by those is then a lookalike, as it is to an app that drops such bytes.
func (r *Request) markAltered() []byte {
	if !r.BodyAsText {
		return r.Body
	}
	return bytes.ReplaceAll(r.Body, []byte("!"), []byte("\uFFFD"))
}
