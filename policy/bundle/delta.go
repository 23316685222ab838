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

// escapeKey escapes a key for use as one segment of a patch path. OPA unescapes a segment as in a URL, and then as in a JSON Pointer.
func escapeKey(key string) string {
	return url.PathEscape(strings.ReplaceAll(key, "~", "~0"))
}

func unescapeKey(segment string) (string, error) {
	key, err := url.PathUnescape(segment)
	return strings.ReplaceAll(key, "~0", "~"), err
}

// WriteDelta writes an OPA delta bundle that turns an earlier bundle into b. Both bundles must have the same modules. changes must list every
// change made since the earlier bundle, oldest first.
func (b *Bundle) WriteDelta(out io.Writer, changes []Change) error {
	// OPA mistakes a delta with no operations for an empty snapshot, so every delta at least rewrites the version.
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

// ReadDelta applies a delta that WriteDelta wrote, and returns the new bundle. It does not change b.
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
		// The index is from a later release. Read ignores unknown indexes too.
		return nil
	default:
		index.unshare(d, original)
		return index.set(d, key, op.Value)
	}
}
