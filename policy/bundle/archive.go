package bundle

import (
	"archive/tar"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/go-json-experiment/json"
)

const (
	manifestFile = ".manifest"
	dataFile     = Root + "/data.json"
)

// manifest is OPA's bundle manifest.
type manifest struct {
	Revision    string   `json:"revision"`
	Roots       []string `json:"roots"`
	RegoVersion int      `json:"rego_version"`
}

// Write writes b as a standard OPA bundle. The same bundle always gives the same bytes.
func (b *Bundle) Write(out io.Writer) error {
	archive := newArchive(out, b.Revision)
	archive.addJSON(dataFile, &b.Data)
	for _, path := range slices.Sorted(maps.Keys(b.Modules)) {
		archive.add(path, []byte(b.Modules[path]))
	}
	return archive.close()
}

// Read reads a bundle that Write wrote. It fails if the bundle has another FormatVersion.
func Read(in io.Reader) (*Bundle, error) {
	b := &Bundle{Modules: map[string]string{}}
	revision, err := readArchive(in, func(name string, content io.Reader) error {
		switch {
		case name == dataFile:
			return json.UnmarshalRead(content, &b.Data)
		case strings.HasSuffix(name, ".rego"):
			source, err := io.ReadAll(content)
			b.Modules[name] = string(source)
			return err
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if b.Data.Version != FormatVersion {
		return nil, fmt.Errorf("the bundle has format version %d, and this release reads %d", b.Data.Version, FormatVersion)
	}
	b.Revision = revision
	return b, nil
}

// archive writes a gzipped tar file. After the first error, further writes do nothing, and close returns that error.
type archive struct {
	zip *gzip.Writer
	tar *tar.Writer
	err error
}

// compressors pools gzip writers, because allocating one costs more than writing a whole delta.
var compressors = sync.Pool{New: func() any {
	zip, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed) // The level is valid.
	return zip
}}

func newArchive(out io.Writer, revision string) *archive {
	zip := compressors.Get().(*gzip.Writer)
	zip.Reset(out)
	a := &archive{zip: zip, tar: tar.NewWriter(zip)}
	a.addJSON(manifestFile, manifest{Revision: revision, Roots: []string{Root}, RegoVersion: 1})
	return a
}

// addJSON adds value as a JSON file. It encodes twice, because tar needs the size first and a large bundle is too big to buffer.
func (a *archive) addJSON(name string, value any) {
	var size byteCount
	if a.err == nil {
		a.err = json.MarshalWrite(&size, value, json.Deterministic(true))
	}
	if a.begin(name, int(size)) {
		a.err = json.MarshalWrite(a.tar, value, json.Deterministic(true))
	}
}

type byteCount int

func (c *byteCount) Write(p []byte) (int, error) {
	*c += byteCount(len(p))
	return len(p), nil
}

func (a *archive) add(name string, content []byte) {
	if a.begin(name, len(content)) {
		_, a.err = a.tar.Write(content)
	}
}

func (a *archive) begin(name string, size int) bool {
	if a.err == nil {
		a.err = a.tar.WriteHeader(&tar.Header{Name: name, Mode: 0o644, Size: int64(size)})
	}
	return a.err == nil
}

func (a *archive) close() error {
	defer compressors.Put(a.zip)
	if err := errors.Join(a.err, a.tar.Close(), a.zip.Close()); err != nil {
		return fmt.Errorf("writing the bundle: %w", err)
	}
	return nil
}

// readArchive calls visit for each file except the manifest, and returns the revision in the manifest.
func readArchive(in io.Reader, visit func(name string, content io.Reader) error) (string, error) {
	zip, err := gzip.NewReader(in)
	if err != nil {
		return "", fmt.Errorf("reading the bundle: %w", err)
	}
	var m manifest
	for files := tar.NewReader(zip); ; {
		header, err := files.Next()
		switch {
		case errors.Is(err, io.EOF):
			// The checksum is verified only at the end of the gzip stream.
			_, err = io.CopyN(io.Discard, zip, 1<<20)
			if errors.Is(err, io.EOF) {
				return m.Revision, nil
			}
			return "", errors.Join(errors.New("the bundle is damaged"), err)
		case err != nil:
		case header.Name == manifestFile:
			err = json.UnmarshalRead(files, &m)
		default:
			err = visit(header.Name, files)
		}
		if err != nil {
			return "", fmt.Errorf("reading the bundle: %w", err)
		}
	}
}
