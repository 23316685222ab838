package bundle

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"net/url"
	"reflect"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

const (
	patchFile = "patch.json"
	gateIndex = "gate"
)

// Change names one entry of the data that differs between two bundles.
type Change struct {
	// Index is a member of Data, by its JSON name, and Key an entry of it. The gate has no entries.
	Index, Key string
	// Added is set when the earlier bundle lacks the entry.
	Added bool
}

// index is one of the maps of Data.
type index interface {
	changes(from, to *Data, note func(key string, added bool))
	get(d *Data, key string) (any, bool)
	// own gives d a copy of the map, which set may then change.
	own(d *Data)
	// set removes the entry when value is nil.
	set(d *Data, key string, value jsontext.Value) error
}

type mapIndex[T any] func(*Data) *map[string]T

var indexes = map[string]index{
	"buckets":       mapIndex[Bucket](func(d *Data) *map[string]Bucket { return &d.Buckets }),
	"grants":        grantsIndex{},
	"former_grants": mapIndex[[]FormerGrant](func(d *Data) *map[string][]FormerGrant { return &d.FormerGrants }),
	"permits":       mapIndex[[]Permit](func(d *Data) *map[string][]Permit { return &d.Permits }),
	"tokens":        mapIndex[Token](func(d *Data) *map[string]Token { return &d.Tokens }),
	"token_hashes":  mapIndex[string](func(d *Data) *map[string]string { return &d.TokenHashes }),
	"revocations":   mapIndex[Revocation](func(d *Data) *map[string]Revocation { return &d.Revocations }),

	"accounts":       mapIndex[Account](func(d *Data) *map[string]Account { return &d.Accounts }),
	"account_emails": mapIndex[string](func(d *Data) *map[string]string { return &d.AccountEmails }),
	"shares":         mapIndex[Share](func(d *Data) *map[string]Share { return &d.Shares }),
	"received":       mapIndex[[]Received](func(d *Data) *map[string][]Received { return &d.Received }),
	"links":          mapIndex[string](func(d *Data) *map[string]string { return &d.Links }),
	"owned":          mapIndex[Owned](func(d *Data) *map[string]Owned { return &d.Owned }),
	"assignments":    mapIndex[Assignment](func(d *Data) *map[string]Assignment { return &d.Assignments }),
	"invites":        mapIndex[Invite](func(d *Data) *map[string]Invite { return &d.Invites }),
}

func (of mapIndex[T]) changes(from, to *Data, note func(string, bool)) {
	before := *of(from)
	after := *of(to)
	if reflect.ValueOf(before).UnsafePointer() == reflect.ValueOf(after).UnsafePointer() {
		return
	}
	for key, entry := range after {
		if old, existed := before[key]; !existed || !reflect.DeepEqual(old, entry) {
			note(key, !existed)
		}
	}
	for key := range before {
		if _, remains := after[key]; !remains {
			note(key, false)
		}
	}
}

func (of mapIndex[T]) get(d *Data, key string) (any, bool) {
	entry, exists := (*of(d))[key]
	return entry, exists
}

func (of mapIndex[T]) own(d *Data) {
	*of(d) = maps.Clone(*of(d))
	if *of(d) == nil {
		*of(d) = map[string]T{}
	}
}

func (of mapIndex[T]) set(d *Data, key string, value jsontext.Value) error {
	if value == nil {
		delete(*of(d), key)
		return nil
	}
	var entry T
	err := json.Unmarshal(value, &entry)
	(*of(d))[key] = entry
	return err
}

type grantsIndex struct{}

func (grantsIndex) changes(from, to *Data, note func(string, bool)) {
	from.Grants.differences(to.Grants, note)
}

func (grantsIndex) get(d *Data, subject string) (any, bool) {
	grants := d.Grants.JSON(subject)
	return jsontext.Value(grants), grants != ""
}

func (grantsIndex) own(*Data) {}

func (grantsIndex) set(d *Data, subject string, grants jsontext.Value) (err error) {
	d.Grants, err = d.Grants.with(subject, grants)
	return err
}

// Changes lists what differs between two bundles' data. A map that both share costs nothing.
func Changes(from, to *Data) []Change {
	var changes []Change
	if !reflect.DeepEqual(from.Gate, to.Gate) {
		changes = append(changes, Change{Index: gateIndex})
	}
	for name, index := range indexes {
		index.changes(from, to, func(key string, added bool) { changes = append(changes, Change{Index: name, Key: key, Added: added}) })
	}
	return changes
}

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
		if value, exists := indexes[change.Index].get(&b.Data, change.Key); exists {
			p.Data = append(p.Data, operation[any]{Op: "upsert", Path: path, Value: value})
		} else if !change.Added {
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
	owned := map[string]bool{}
	for _, op := range p.Data {
		if err := next.Data.apply(op, owned); err != nil {
			return nil, fmt.Errorf("applying a delta: %w", err)
		}
	}
	if len(p.Data) == 0 || next.Data.Version != FormatVersion {
		return nil, errors.New("the delta is empty, or of another format version")
	}
	return next, nil
}

func (d *Data) apply(op operation[jsontext.Value], owned map[string]bool) error {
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
		if !owned[name] {
			index.own(d)
			owned[name] = true
		}
		return index.set(d, key, op.Value)
	}
}
