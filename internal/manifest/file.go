package manifest

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"pinfold.dev/pinfold/internal/diagnostic"
)

// File is the parsed content of one Source.
type File struct {
	Path      string
	Documents []*Document
	// Problems are about text that could not be read as any object. Mistakes within an object are in that Document's Findings.
	Problems []Problem

	// pieces, joined, are the file's text. Each piece is a separate string, so that a Document does not keep the whole text in memory.
	pieces []string
}

// Unreadable reports whether the file may hold objects that are not among its Documents.
func (f *File) Unreadable() bool {
	return HasErrors(f.Problems)
}

// ReadAll reads every file that Scan finds at paths.
func ReadAll(paths []string) []*File {
	var files []*File
	for _, source := range Scan(paths) {
		files = append(files, Read(source))
	}
	return files
}

// Read reads one file. A mistake in one of the file's documents does not stop the other documents from being read.
func Read(source Source) *File {
	content, err := readWith(source, readBounded)
	return parseRead(source.Path, content, err, nil)
}

func parseRead(path string, content []byte, err error, earlier *File) *File {
	if err == nil {
		return parse(path, content, earlier)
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
	defer file.Close() //nolint:errcheck // The file is only read.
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
	// Stat gives no size for a pipe, so the read is bounded too.
	content := bytes.NewBuffer(make([]byte, 0, info.Size()+bytes.MinRead))
	_, err = content.ReadFrom(io.LimitReader(file, MaxFileBytes+1))
	if content.Len() > MaxFileBytes {
		return nil, errTooLarge
	}
	return content.Bytes(), err
}

// Parse reads a file's content: UTF-8, or UTF-16 with a byte-order mark.
func Parse(path string, content []byte) *File { return parse(path, content, nil) }

// parse reads a file's content. It reuses the unchanged documents of an earlier version of the file, which may be nil.
func parse(path string, content []byte, earlier *File) *File {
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
	known := earlier.reusable()
	file.pieces = make([]string, len(parts))
	file.Documents = make([]*Document, 0, len(parts))
	// Parsing is slow, so the parts are parsed in parallel.
	shares := shareOut(len(parts), func(from, to int) *File {
		share := &File{Path: path}
		for i := from; i < to; i++ {
			file.pieces[i] = share.take(parts[i], known)
		}
		return share
	})
	for _, share := range shares {
		file.Documents = append(file.Documents, share.Documents...)
		file.Problems = append(file.Problems, share.Problems...)
	}
	return file
}

// take adds a part's documents to f, parsing the part only if its text is not in known. It returns the copy of the text for f to keep.
func (f *File) take(p part, known map[string]*Document) string {
	if d := known[p.text]; d != nil {
		f.Documents = append(f.Documents, d.movedTo(p.line))
		return d.origin.part.text
	}
	p = newPart(strings.Clone(p.text), p.line)
	if line := firstLineNotUTF8(p.text); line > 0 {
		f.report(diagnostic.Invalid, p.line+line-1, "is not UTF-8: save the file as UTF-8")
	} else if strings.TrimSpace(strings.TrimPrefix(p.text, "---")) != "" {
		f.readPart(p)
	}
	return p.text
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
	// Concatenating files leaves their byte-order marks at the starts of lines.
	return strings.ReplaceAll(text, "\n\uFEFF", "\n"), err == nil && !strings.Contains(text, "\x00")
}

// split cuts a text into one part for each YAML document, without parsing any. A %YAML directive goes with the document after it.
func split(text string) ([]part, error) {
	parts := make([]part, 0, min(strings.Count(text, "\n---")+1, MaxObjects))
	start := 0
	startLine := 1
	offset := 0
	number := 1
	count := 1
	inDirectives := false
	end := func() {
		parts = append(parts, part{text: text[start:offset], line: startLine})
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

// reusable indexes, by their text, the documents that need not be parsed again: those with no mistake that fill a whole part. f may be nil.
func (f *File) reusable() map[string]*Document {
	if f == nil || len(f.Problems) > 0 {
		return nil
	}
	byText := make(map[string]*Document, len(f.Documents))
	for _, d := range f.Documents {
		text := d.origin.part.text
		if _, shared := byText[text]; shared || d.origin.path != "" || len(d.Findings) > 0 {
			d = nil
		}
		byText[text] = d
	}
	return byText
}

// movedTo returns d, or a copy of d, that starts at the given line of its file.
func (d *Document) movedTo(line int) *Document {
	if d.origin.part.line == line {
		return d
	}
	moved := *d
	moved.origin.part.line = line
	return &moved
}
