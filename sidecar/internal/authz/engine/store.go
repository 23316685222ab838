package engine

import (
	"context"
	"crypto/sha256"
	"slices"
	"strings"
	"sync/atomic"
	"unique"

	"github.com/go-json-experiment/json"
	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/storage"

	"pinfold.dev/pinfold/policy/bundle"
)

var errNotFound = &storage.Error{Code: storage.NotFoundErr, Message: "no such document"}

// store serves a bundle's data to OPA. The data stays in its compact form, and only the entries that
// a decision reads become Rego values. They are converted through the JSON of the bundle file, so stock
// OPA sees the same documents.
//
// The store serves one entry of one index at a time: Rego that walked a whole index would fail.
type store struct {
	storage.WritesNotSupported
	storage.PolicyNotSupported
	storage.TriggersNotSupported

	id   uint32
	data *bundle.Data
	// revocations, if not nil, is read in place of the Revocations in data.
	revocations Revocations
}

var storeIDs atomic.Uint32

func newStore(data *bundle.Data, revocations Revocations) *store {
	return &store{id: storeIDs.Add(1), data: data, revocations: revocations}
}

// version returns a number that is unique to this store. The number changes whenever a sign-out ends API tokens.
func (s *store) version() uint64 {
	if s.revocations == nil {
		return uint64(s.id)
	}
	return uint64(s.revocations.Epoch())<<32 | uint64(s.id)
}

type entryKey struct{ index, key string }

// Read returns the document at path, which is pinfold/INDEX/KEY or lies below it.
func (s *store) Read(_ context.Context, txn storage.Transaction, path storage.Path) (any, error) {
	if len(path) < 3 {
		return nil, &storage.Error{Code: storage.InternalErr, Message: "only single entries of an index can be read"}
	}
	if path[0] != bundle.Root {
		return nil, errNotFound
	}
	key := entryKey{index: path[1], key: path[2]}
	below := path[3:]
	if key.index == "gate" {
		key.key = ""
		below = path[2:]
	}
	document, err := txn.(*transaction).document(s, key)
	if err != nil {
		return nil, err
	}
	for _, step := range below {
		document = document.get(step)
	}
	if document.term == nil {
		return nil, errNotFound
	}
	return document.term.Value, nil
}

// entry returns the JSON of one entry of the data, or "" if there is none. The Gate's entry has only the fields that the Rego library reads.
func (s *store) entry(key entryKey) string {
	switch {
	case key.index == "gate":
		return encode(struct {
			AllowAPITokens bool           `json:"allow_api_tokens"`
			Custom         *bundle.Custom `json:"custom,omitzero"`
		}{s.data.Gate.AllowAPITokens, s.data.Gate.Custom})
	case key.index == bundle.RevocationsIndex && s.revocations != nil:
		return encode(s.revocations.Lookup(key.key))
	}
	return s.data.EntryJSON(key.index, key.key)
}

func encode[T any](entry T) string {
	encoded, _ := json.Marshal(&entry) // The entry was decoded from JSON, so it encodes.
	return string(encoded)
}

// reading lists the entries that an evaluation looked up, with a digest of their content. The keys are interned to save memory.
type reading struct {
	keys   []unique.Handle[entryKey]
	digest [16]byte
}

func (r *reading) add(key unique.Handle[entryKey], entry string) {
	r.keys = append(r.keys, key)
	r.chain(entry)
}

func (r *reading) chain(entry string) {
	sum := sha256.Sum256(append(append(make([]byte, 0, 512), r.digest[:]...), entry...))
	r.digest = [16]byte(sum[:])
}

// repeats reports whether every entry that r lists still has the same content in s.
func (r *reading) repeats(s *store) bool {
	var again reading
	for _, key := range r.keys {
		again.chain(s.entry(key.Value()))
	}
	return again.digest == r.digest
}

// transaction records what one evaluation reads. It reads each entry only once, so the evaluation never sees an entry change.
type transaction struct {
	read      reading
	documents map[entryKey]value
}

func (*transaction) ID() uint64 { return 0 }

func (t *transaction) document(s *store, key entryKey) (value, error) {
	document, known := t.documents[key]
	if known {
		return document, nil
	}
	entry := s.entry(key)
	if entry != "" {
		converted, err := ast.ValueFromReader(strings.NewReader(entry))
		if err != nil {
			return value{}, err
		}
		document.term = ast.NewTerm(converted)
	}
	if t.documents == nil {
		t.documents = map[entryKey]value{}
	}
	t.documents[key] = document
	t.read.add(unique.Make(key), entry)
	return document, nil
}

// summary returns the entries that were read, and their earliest expiry after now. until is zero if there is no such expiry.
func (t *transaction) summary(now int64) (read reading, until int64) {
	note := func(entry value) value {
		for _, member := range []string{"expires_at", "until"} {
			if at := int64(entry.get(member).number()); at > now && (until == 0 || at < until) {
				until = at
			}
		}
		return entry
	}
	for _, document := range t.documents {
		items(note(document), note)
	}
	return reading{slices.Clone(t.read.keys), t.read.digest}, until
}

func (*store) NewTransaction(context.Context, ...storage.TransactionParams) (storage.Transaction, error) {
	return &transaction{}, nil
}

func (*store) Commit(context.Context, storage.Transaction) error { return nil }

func (*store) Abort(context.Context, storage.Transaction) {}

func (*store) Truncate(context.Context, storage.Transaction, storage.TransactionParams, storage.Iterator) error {
	return &storage.Error{Code: storage.WritesNotSupportedErr}
}
