package decide

import (
	"bytes"
	"context"
	"sync"

	"github.com/go-json-experiment/json"
	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/storage"

	"pinfold.dev/pinfold/policy/bundle"
)

// maxConverted bounds the entries that a store keeps as Rego values.
const maxConverted = 8192

var errNotFound = &storage.Error{Code: storage.NotFoundErr, Message: "no such document"}

// store serves a bundle's data to OPA. The data stays in its compact Go form, and only the entries
// that decisions read become Rego values. They do so through the JSON that the bundle file holds, so
// stock OPA sees the same documents.
//
// It serves one entry of one index at a time: Rego that walked a whole index would fail.
type store struct {
	storage.WritesNotSupported
	storage.PolicyNotSupported
	storage.TriggersNotSupported

	data *bundle.Data

	mu        sync.RWMutex
	converted map[entryKey]ast.Value
}

type entryKey struct{ index, key string }

func newStore(data *bundle.Data) *store {
	return &store{data: data, converted: map[entryKey]ast.Value{}}
}

// Read returns the document at path, which is pinfold/INDEX/KEY or lies below it.
func (s *store) Read(_ context.Context, txn storage.Transaction, path storage.Path) (any, error) {
	if len(path) < 3 {
		return nil, &storage.Error{Code: storage.InternalErr, Message: "only single entries of an index can be read"}
	}
	if path[0] != bundle.Root {
		return nil, errNotFound
	}
	key, below := entryKey{index: path[1], key: path[2]}, path[3:]
	if key.index == "gate" {
		key.key, below = "", path[2:]
	}
	if reading, ok := txn.(*transaction); ok && (len(reading.keys) == 0 || reading.keys[len(reading.keys)-1] != key) {
		reading.keys = append(reading.keys, key)
	}
	document, err := s.document(key)
	if err != nil {
		return nil, err
	}
	for _, step := range below {
		member := value{&ast.Term{Value: document}}.get(step)
		if member.term == nil {
			return nil, errNotFound
		}
		document = member.term.Value
	}
	return document, nil
}

func (s *store) document(key entryKey) (ast.Value, error) {
	s.mu.RLock()
	document := s.converted[key]
	s.mu.RUnlock()
	if document != nil {
		return document, nil
	}
	entry, exists := s.entry(key)
	if !exists {
		return nil, errNotFound
	}
	encoded, err := json.Marshal(entry)
	if err != nil {
		return nil, err
	}
	if document, err = ast.ValueFromReader(bytes.NewReader(encoded)); err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.converted) >= maxConverted {
		// Maps iterate in random order, so this evicts at random.
		for evicted := range s.converted {
			delete(s.converted, evicted)
			break
		}
	}
	s.converted[key] = document
	return document, nil
}

// entry covers the parts of the data that the Rego library reads.
func (s *store) entry(key entryKey) (any, bool) {
	switch key.index {
	case "gate":
		return bundle.Gate{AllowAPITokens: s.data.Gate.AllowAPITokens, Custom: s.data.Gate.Custom}, true
	case "buckets":
		return lookup(s.data.Buckets, key.key)
	case "grants":
		return lookup(s.data.Grants, key.key)
	case "former_grants":
		return lookup(s.data.FormerGrants, key.key)
	case "permits":
		return lookup(s.data.Permits, key.key)
	case "tokens":
		return lookup(s.data.Tokens, key.key)
	}
	return nil, false
}

func lookup[T any](index map[string]T, key string) (any, bool) {
	if entry, exists := index[key]; exists {
		return entry, true
	}
	return nil, false
}

// nextExpiry returns the first time after now that any of some entries names, or zero.
func (s *store) nextExpiry(keys []entryKey, now int64) (next int64) {
	note := func(at int64) {
		if at > now && (next == 0 || at < next) {
			next = at
		}
	}
	for _, key := range keys {
		switch entry, _ := s.entry(key); entry := entry.(type) {
		case []bundle.Grant:
			for i := range entry {
				note(entry[i].ExpiresAt)
			}
		case []bundle.FormerGrant:
			for _, grant := range entry {
				note(grant.Until)
			}
		case []bundle.Permit:
			for _, permit := range entry {
				note(permit.ExpiresAt)
			}
		case bundle.Token:
			note(entry.ExpiresAt)
		}
	}
	return next
}

// transaction notes what one decision reads. It has nothing to isolate, since a store never changes.
type transaction struct {
	keys []entryKey
}

func (*transaction) ID() uint64 { return 0 }

func (*store) NewTransaction(context.Context, ...storage.TransactionParams) (storage.Transaction, error) {
	return &transaction{}, nil
}

func (*store) Commit(context.Context, storage.Transaction) error { return nil }

func (*store) Abort(context.Context, storage.Transaction) {}

func (*store) Truncate(context.Context, storage.Transaction, storage.TransactionParams, storage.Iterator) error {
	return &storage.Error{Code: storage.WritesNotSupportedErr}
}
