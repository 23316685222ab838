package manifest

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"pinfold.dev/pinfold/policy"
)

// MaxFileBytes bounds one policy file.
const MaxFileBytes = 256 << 20

// File is what one Source holds.
type File struct {
	Path      string
	Documents []*Document
	// Problems are about text that is no object at all. Those about an object are in its Document.
	Problems []Problem
}

// Unreadable reports whether the file may hold objects that are not among its Documents.
func (f *File) Unreadable() bool {
	return HasErrors(f.Problems)
}

// ReadAll reads every file at paths.
func ReadAll(paths []string) []*File {
	var files []*File
	for _, source := range Scan(paths) {
		files = append(files, Read(source))
	}
	return files
}

// Read reads one file. A mistake in one of its documents does not hide the others.
func Read(source Source) *File {
	content, err := readBounded(source)
	if err != nil {
		if withPath, ok := errors.AsType[*fs.PathError](err); ok {
			err = withPath.Err
		}
		file := &File{Path: source.Path}
		file.report(policy.Invalid, 0, "cannot be read: "+err.Error())
		return file
	}
	return Parse(source.Path, content)
}

func readBounded(source Source) ([]byte, error) {
	if source.Err != nil {
		return nil, source.Err
	}
	file, err := os.Open(source.Path)
	if err != nil {
		return nil, err
	}
	defer file.Close() //nolint:errcheck // It is only read.
	content, err := io.ReadAll(io.LimitReader(file, MaxFileBytes+1))
	if len(content) > MaxFileBytes {
		return nil, fmt.Errorf("it is larger than %d MiB: split it", MaxFileBytes>>20)
	}
	return content, err
}

// Parse reads a file's content: UTF-8, or UTF-16 with a byte-order mark.
func Parse(path string, content []byte) *File {
	file := &File{Path: path}
	text, isText := decodeText(content)
	if !isText {
		file.report(policy.Invalid, 0, "is not UTF-8 text: save it as UTF-8")
		return file
	}
	// Checking an object against its schema is slow, so the documents are shared out.
	parts := split(text)
	shares := slices.Collect(slices.Chunk(parts, len(parts)/runtime.GOMAXPROCS(0)+1))
	read := make([]File, len(shares))
	var group sync.WaitGroup
	for i, share := range shares {
		group.Go(func() {
			read[i].Path = path
			read[i].readParts(share)
		})
	}
	group.Wait()
	for _, share := range read {
		file.Documents, file.Problems = append(file.Documents, share.Documents...), append(file.Problems, share.Problems...)
	}
	return file
}

func (f *File) readParts(parts []part) {
	for _, part := range parts {
		if line := firstLineNotUTF8(part.text); line > 0 {
			f.report(policy.Invalid, part.line+line-1, "is not UTF-8: save the file as UTF-8")
			continue
		}
		f.readPart(part)
	}
}

func (f *File) report(class policy.Class, line int, message string) {
	f.Problems = append(f.Problems, Problem{File: f.Path, FileLine: line, Diagnostic: policy.Diagnostic{Class: class, Message: message}})
}

// part is the text of one YAML document, and the line of its file where that starts.
type part struct {
	text string
	line int
}

// decodeText returns a file's content as UTF-8 with plain line ends.
func decodeText(content []byte) (string, bool) {
	decoded, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), content)
	text := strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(decoded))
	// Joining files leaves their byte-order marks at the starts of lines.
	return strings.ReplaceAll(text, "\n\uFEFF", "\n"), err == nil && bytes.IndexByte(decoded, 0) < 0
}

func split(text string) []part {
	var parts []part
	start, startLine, offset, number := 0, 1, 0, 1
	for line := range strings.Lines(text) {
		if rest, marked := strings.CutPrefix(line, "---"); marked && (rest == "" || strings.ContainsRune(" \t\n", rune(rest[0]))) {
			parts = append(parts, part{text[start:offset], startLine})
			start, startLine = offset, number
		}
		offset, number = offset+len(line), number+1
	}
	return append(parts, part{text[start:], startLine})
}

func firstLineNotUTF8(text string) int {
	number := 0
	for line := range strings.Lines(text) {
		if number++; !utf8.ValidString(line) {
			return number
		}
	}
	return 0
}
