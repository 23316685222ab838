package multipart

import (
	"bytes"
	"errors"
	"fmt"

	"pinfold.dev/pinfold/sidecar/internal/request"
)

const (
	maxParts       = 10000
	maxHeaderBytes = 16 << 10
	crlf           = "\r\n"
)

var (
	errStrayBoundary = errors.New("the form has its boundary elsewhere than on a line of its own, between CRLFs: choose a longer, random one")
	errOutsideParts  = errors.New("the form has text before its first part or after its last: leave that out")
	errUnfinished    = errors.New("the form ends before its closing boundary: send all of it")
	errPartLength    = errors.New("a part's Content-Length is not its length: leave it out")
	errManyParts     = fmt.Errorf("the form has more than %d parts: send it in smaller batches", maxParts)
	errLongHeaders   = fmt.Errorf("a part has more than %d bytes of headers: send fewer", maxHeaderBytes)
	errAfterMany     = fmt.Errorf("a field that the route reads comes after %d others, where some servers stop reading: put it first", request.MaxPairs)
)

// scanner parses a multipart form that arrives in pieces. It keeps the content of only the "declared" fields: those that affect the access decision.
type scanner struct {
	// marker is "--" plus the boundary. It has no leading CRLF, because some parsers split at a marker even in the middle of a line.
	marker     []byte
	isDeclared func(name string) bool
	// checkHeaders, if set, is called with each part's header lines.
	checkHeaders func(lines string) error
	// maxFields bounds the number of declared fields in the form.
	maxFields int

	// step is the scanner's current state. It consumes the start of a piece, and returns the rest.
	step func(piece []byte) ([]byte, error)
	// held buffers the bytes after a marker until the part's headers are complete and have been checked.
	held []byte
	// part is the part whose content is being read, or nil. length counts the content's bytes so far, and tail holds the last few.
	part   *part
	length int64
	tail   []byte

	fields       []*part
	parts, texts int
	closed       bool
}

func newScanner(boundary string, isDeclared func(name string) bool) *scanner {
	// tail starts as CRLF, because the first marker needs no line ending before it.
	s := &scanner{marker: []byte("--" + boundary), isDeclared: isDeclared, maxFields: request.MaxPairs, tail: []byte(crlf)}
	s.step = s.readPreamble
	return s
}

func (s *scanner) scan(piece []byte, last bool) (err error) {
	for len(piece) > 0 && err == nil {
		piece, err = s.step(piece)
	}
	if err == nil && last && !s.closed {
		return errUnfinished
	}
	return err
}

// readPreamble reads up to the first marker. Before the marker it accepts only empty lines, which some clients send.
func (s *scanner) readPreamble(piece []byte) ([]byte, error) {
	read, rest, found := s.cutAfterMarker(piece)
	for _, b := range read {
		if s.length == 0 && (b == '\r' || b == '\n') {
			continue
		}
		if b != s.marker[s.length] {
			return nil, errOutsideParts
		}
		s.length++
	}
	if found {
		return rest, s.endContent()
	}
	return nil, nil
}

func (s *scanner) readContent(piece []byte) ([]byte, error) {
	read, rest, found := s.cutAfterMarker(piece)
	s.length += int64(len(read))
	if s.part.declared {
		s.part.text = append(s.part.text, read...)
	}
	if !found {
		return nil, nil
	}
	p := s.part
	length := s.length - int64(len(crlf)+len(s.marker))
	if err := s.endContent(); err != nil {
		return nil, err
	}
	if p.length != unstated && p.length != length {
		return nil, errPartLength
	}
	if p.declared {
		p.text = p.text[:length]
		s.fields = append(s.fields, p)
		if !request.ReadsAsUTF8(p.charset, p.text) {
			return rest, errCharset
		}
	}
	return rest, nil
}

// cutAfterMarker splits a piece just after the next marker, even if that marker began in an earlier piece.
func (s *scanner) cutAfterMarker(piece []byte) (read, rest []byte, found bool) {
	end := len(piece)
	seam := append(s.tail, piece[:min(len(piece), len(s.marker))]...) //nolint:gocritic // seam reuses the spare capacity of tail.
	if i := bytes.Index(seam, s.marker); i >= 0 {
		end = i + len(s.marker) - len(s.tail)
		found = true
	} else if i := bytes.Index(piece, s.marker); i >= 0 {
		end = i + len(s.marker)
		found = true
	}
	keep := len(crlf) + len(s.marker)
	s.tail = append(s.tail, piece[max(0, end-keep):end]...)
	s.tail = append(s.tail[:0], s.tail[max(0, len(s.tail)-keep):]...)
	return piece[:end], piece[end:], found
}

func (s *scanner) endContent() error {
	if string(s.tail) != crlf+string(s.marker) {
		return errStrayBoundary
	}
	s.part = nil
	s.tail = s.tail[:0]
	s.length = 0
	s.step = s.readHeaders
	return nil
}

// readHeaders reads what follows a marker: either a part's headers, or the "--" that closes the form.
func (s *scanner) readHeaders(piece []byte) ([]byte, error) {
	before := len(s.held)
	s.held = append(s.held, piece[:min(len(piece), maxHeaderBytes-before)]...)
	searched := max(0, before-len(crlf+crlf))
	end := bytes.Index(s.held[searched:], []byte(crlf+crlf))
	switch {
	case len(s.held) < len(crlf):
		return nil, nil
	case bytes.HasPrefix(s.held, []byte("--")):
		s.held = nil
		s.closed = true
		s.step = readEpilogue
		return piece[len("--")-before:], nil
	case !bytes.HasPrefix(s.held, []byte(crlf)):
		return nil, errStrayBoundary
	case end < 0 && len(s.held) == maxHeaderBytes:
		return nil, errLongHeaders
	case end < 0:
		return nil, nil
	}
	end += searched + len(crlf+crlf)
	headers := s.held[:end]
	s.held = s.held[:0]
	s.step = s.readContent
	return piece[end-before:], s.beginPart(headers)
}

func (s *scanner) beginPart(headers []byte) (err error) {
	if bytes.Contains(headers, s.marker) {
		return errStrayBoundary
	}
	lines := string(headers[len(crlf):])
	if s.checkHeaders != nil {
		if err := s.checkHeaders(lines); err != nil {
			return fmt.Errorf("a part's name, file name or type %w", err)
		}
	}
	s.part, err = parsePart(lines, s.isDeclared)
	if err != nil {
		return err
	}
	s.parts++
	if !s.part.isFile {
		s.texts++
	}
	switch {
	case s.parts > maxParts:
		return errManyParts
	case s.part.declared && s.texts > request.MaxPairs:
		return errAfterMany
	case s.part.declared && len(s.fields) == s.maxFields:
		return errLate
	}
	return nil
}

func readEpilogue(piece []byte) ([]byte, error) {
	if len(bytes.Trim(piece, crlf)) > 0 {
		return nil, errOutsideParts
	}
	return nil, nil
}
