package bundle

import (
	"errors"
	"fmt"
	"io"
	"net/url"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

const patchFile = "patch.json"

// patch is the content of an OPA delta bundle.
type patch[T any] struct {
	Data []operation[T] `json:"data"`
}

type operation[T any] struct {
	Op    string `json:"op"`
	Path  string `json:"path"`
	Value T      `json:"value,omitzero"`
}

// escapeKey makes a key one segment of a path, which OPA decodes as a URL's and then as a JSON Pointer's.
func escapeKey(key string) string {
	return url.PathEscape(strings.ReplaceAll(key, "~", "~0"))
}

func unescapeKey(segment string) (string, error) {
	key, err := url.PathUnescape(segment)
	return strings.ReplaceAll(key, "~0", "~"), err
}

// WriteDelta writes an OPA delta bundle that brings an earlier bundle with the same modules up to b.
// changes are those of each step between the two, oldest first.
func (b *Bundle) WriteDelta(out io.Writer, changes []Change) error {
	// OPA takes a delta without operations for an empty snapshot, so the version is always written.
	p := patch[any]{Data: []operation[any]{{Op: "upsert", Path: "/" + Root + "/version", Value: b.Data.Version}}}
	written := map[Change]bool{}
	for _, change := range changes {
		entry := Change{Index: change.Index, Key: change.Key}
		if written[entry] {
			continue
		}
		written[entry] = true
		path := "/" + Root + "/" + change.Index
		if change.Index == gateIndex {
			p.Data = append(p.Data, operation[any]{Op: "upsert", Path: path, Value: &b.Data.Gate})
			continue
		}
		path += "/" + escapeKey(change.Key)
		switch value, err := indexes[change.Index].encode(&b.Data, change.Key); {
		case err != nil:
			return fmt.Errorf("writing the bundle: %w", err)
		case value != "":
			p.Data = append(p.Data, operation[any]{Op: "upsert", Path: path, Value: jsontext.Value(value)})
		case !change.Added:
			p.Data = append(p.Data, operation[any]{Op: "remove", Path: path})
		}
	}
	archive := newArchive(out, b.Revision)
	archive.addJSON(patchFile, p)
	return archive.close()
}

// ReadDelta returns what a delta from WriteDelta makes of b, which it leaves as it is.
func (b *Bundle) ReadDelta(in io.Reader) (*Bundle, error) {
	var p patch[jsontext.Value]
	revision, err := readArchive(in, func(name string, content io.Reader) error {
		if name != patchFile {
			return fmt.Errorf("a delta has no file %q", name)
		}
		return json.UnmarshalRead(content, &p)
	})
	if err != nil {
		return nil, err
	}
	next := &Bundle{Revision: revision, Modules: b.Modules, Data: b.Data}
	for _, op := range p.Data {
		if err := next.Data.apply(op, &b.Data); err != nil {
			return nil, fmt.Errorf("applying a delta: %w", err)
		}
	}
	if len(p.Data) == 0 || next.Data.Version != FormatVersion {
		return nil, errors.New("the delta is empty, or of another format version")
	}
	return next, nil
}

func (d *Data) apply(op operation[jsontext.Value], original *Data) error {
	name, escaped, _ := strings.Cut(strings.TrimPrefix(op.Path, "/"+Root+"/"), "/")
	key, err := unescapeKey(escaped)
	known := op.Op == "upsert" && op.Value != nil || op.Op == "remove" && op.Value == nil
	switch index := indexes[name]; {
	case err != nil || !known:
		return fmt.Errorf("the operation %q on %s is malformed", op.Op, name)
	case name == "version":
		return json.Unmarshal(op.Value, &d.Version)
	case name == gateIndex:
		d.Gate = Gate{}
		return json.Unmarshal(op.Value, &d.Gate)
	case index == nil:
		// A later release's index, which a snapshot's reader would pass over too.
		return nil
	default:
		index.unshare(d, original)
		return index.set(d, key, op.Value)
	}
}
