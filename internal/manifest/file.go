package manifest

import (
	"bytes"
	"errors"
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

	"pinfold.dev/pinfold/internal/diagnostic"
)

// File is what one Source holds.
type File struct {
	Path      string
	Documents []*Document
	// Problems are about text that is no object at all. Those about an object are in its Document.
	Problems []Problem

	text string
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
	content, err := readWith(source, readBounded)
	return parseRead(source.Path, content, err)
}

func parseRead(path string, content []byte, err error) *File {
	if err == nil {
		return Parse(path, content)
	}
	if withPath, ok := errors.AsType[*fs.PathError](err); ok {
		err = withPath.Err
	}
	file := &File{Path: path}
	file.report(diagnostic.Invalid, 0, "cannot be read: "+err.Error())
	return file
}

func readWith(source Source, read func(*os.File) ([]byte, error)) ([]byte, error) {
	if source.Err != nil {
		return nil, source.Err
	}
	file, err := os.Open(source.Path)
	if err != nil {
		return nil, err
	}
	defer file.Close() //nolint:errcheck // It is only read.
	return read(file)
}

func readBounded(file *os.File) ([]byte, error) {
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if info.Size() > MaxFileBytes {
		return nil, errTooLarge
	}
	// A pipe does not tell its size.
	content := bytes.NewBuffer(make([]byte, 0, info.Size()+bytes.MinRead))
	_, err = content.ReadFrom(io.LimitReader(file, MaxFileBytes+1))
	if content.Len() > MaxFileBytes {
		return nil, errTooLarge
	}
	return content.Bytes(), err
}

// Parse reads a file's content: UTF-8, or UTF-16 with a byte-order mark.
func Parse(path string, content []byte) *File {
	file := &File{Path: path}
	text, isText := decodeText(content)
	if !isText {
		file.report(diagnostic.Invalid, 0, "is not UTF-8 text: save it as UTF-8")
		return file
	}
	parts, err := split(text)
	if err != nil {
		file.report(diagnostic.Invalid, 0, err.Error())
		return file
	}
	file.text = text
	// Checking an object against its schema is slow, so the documents are shared out.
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
		file.Documents = append(file.Documents, share.Documents...)
		file.Problems = append(file.Problems, share.Problems...)
	}
	return file
}

func (f *File) readParts(parts []part) {
	for _, part := range parts {
		if line := firstLineNotUTF8(part.text); line > 0 {
			f.report(diagnostic.Invalid, part.line+line-1, "is not UTF-8: save the file as UTF-8")
			continue
		}
		f.readPart(part)
	}
}

func (f *File) report(class diagnostic.Class, line int, message string) {
	f.Problems = append(f.Problems, Problem{File: f.Path, FileLine: line, Diagnostic: diagnostic.Diagnostic{Class: class, Message: message}})
}

// decodeText returns a file's content as UTF-8 with plain line ends.
func decodeText(content []byte) (text string, isText bool) {
	var err error
	if len(content) > 0 && content[0] >= utf8.RuneSelf {
		content, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), content)
	}
	text = strings.ReplaceAll(strings.ReplaceAll(string(content), "\r\n", "\n"), "\r", "\n")
	// Joining files leaves their byte-order marks at the starts of lines.
	return strings.ReplaceAll(text, "\n\uFEFF", "\n"), err == nil && !strings.Contains(text, "\x00")
}

// split returns the documents that are not blank. Directives go with the document after them.
func split(text string) ([]part, error) {
	var parts []part
	start := 0
	startLine := 1
	offset := 0
	number := 1
	count := 1
	inDirectives := false
	end := func() {
		if document := text[start:offset]; strings.TrimSpace(strings.TrimPrefix(document, "---")) != "" {
			parts = append(parts, newPart(document, startLine))
		}
		start = offset
		startLine = number
	}
	for line := range strings.Lines(text) {
		rest, marked := strings.CutPrefix(line, "---")
		marked = marked && (rest == "" || strings.ContainsRune(" \t\n", rune(rest[0])))
		if marked || strings.HasPrefix(line, "%YAML ") {
			if !inDirectives && offset > 0 {
				count++
				if count > MaxObjects {
					return nil, errTooManyDocuments
				}
				end()
			}
			inDirectives = !marked
		}
		offset += len(line)
		number++
	}
	end()
	return parts, nil
}

func firstLineNotUTF8(text string) int {
	number := 0
	for line := range strings.Lines(text) {
		number++
		if !utf8.ValidString(line) {
			return number
		}
	}
	return 0
}
