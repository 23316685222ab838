// Package multipart reads multipart forms. It is much stricter than MIME, and accepts only forms that every parser reads the same way.
package multipart

import (
	"errors"
	"slices"

	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// charsetField is the form field from which some servers take the charset of the other fields.
const charsetField = "_charset_"

var (
	errLate    = errors.New("a field that the route reads does not lie within the first 1 MiB of the form: put it before the files")
	errCharset = errors.New("the form's charset is not UTF-8: send UTF-8")
)

// Head describes the part of a form that the proxy sent with the check.
type Head struct {
	// Fields holds the declared fields that appear in that part.
	Fields request.Pairs

	boundary string
	declared []string
}

// ReadHead reads as much of a form as the request has. declared names the fields that affect the access decision. The Head is never nil.
func ReadHead(req *request.Request, declared []string) (*Head, error) {
	boundary, charset, err := readContentType(req)
	h := &Head{boundary: boundary, declared: append(slices.Clip(declared), charsetField)}
	if err != nil {
		return h, err
	}
	s := newScanner(h.boundary, h.isDeclared)
	s.checkHeaders = req.CheckUnaltered
	if err := s.scan(req.Body, req.HasWholeBody()); err != nil {
		return h, err
	}
	if s.part != nil && s.part.declared {
		// The head ends in the middle of a declared field.
		return h, errLate
	}
	charsets := []string{charset}
	for _, field := range s.fields {
		h.Fields = append(h.Fields, request.NewPair(field.name, string(field.text)))
		if fold.SameParameter(charsetField, field.name) {
			charsets = append(charsets, string(field.text))
		}
	}
	for _, charset := range slices.Compact(charsets) {
		if !request.ReadsAsUTF8(charset, []byte(h.Fields.String())) {
			return h, errCharset
		}
	}
	return h, nil
}

// isDeclared reports whether some app would treat a part with this name as one of the declared fields.
func (h *Head) isDeclared(name string) bool {
	return slices.ContainsFunc(h.declared, func(declared string) bool { return fold.SameParameter(declared, name) })
}

// Guard returns the check of the whole form, as it streams to the app.
func (h *Head) Guard(req *request.Request) response.BodyGuard {
	rest := newScanner(h.boundary, h.isDeclared)
	rest.maxFields = len(h.Fields)
	length, _ := req.ContentLength()
	return &guard{scanner: rest, announced: length}
}

// guard scans a whole form as it streams to the app, and holds back each part's headers until they have been checked.
type guard struct {
	*scanner

	// size counts the body's bytes so far.
	size int64
	// announced is the form's Content-Length, or zero if it has none.
	announced int64
}

func (g *guard) Pass(piece []byte, last bool) ([]byte, error) {
	unpassed := piece
	if len(g.held) > 0 {
		unpassed = slices.Concat(g.held, piece)
	}
	g.size += int64(len(piece))
	// The app treats the form as complete once Content-Length bytes have arrived, even if Envoy has not yet reported the end.
	reachedLength := g.announced > 0 && g.size >= g.announced
	if err := g.scan(piece, last || reachedLength); err != nil {
		return nil, err
	}
	return unpassed[:len(unpassed)-len(g.held)], nil
}
