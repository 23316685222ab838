package bundle

import (
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// The JSON names of some fields of Data, as used in Change.Index.
const (
	GrantsIndex      = "grants"
	PermitsIndex     = "permits"
	AccountsIndex    = "accounts"
	RevocationsIndex = "revocations"

	gateIndex         = "gate"
	formerGrantsIndex = "former_grants"
)

// Change names one entry of the data that differs between two bundles.
type Change struct {
	// Index is the JSON name of a field of Data, and Key is the entry's key in that field. For the field "gate", Key is empty.
	Index, Key string
	// Added is set when the earlier bundle lacks the entry.
	Added bool
}

// index gives generic code access to one of the maps in Data.
type index interface {
	changes(from, to *Data, note func(key string, added bool))
	// encode returns the JSON of an entry, or "" if there is no such entry.
	encode(d *Data, key string) (string, error)
	// unshare copies d's map if d still shares that map with original. Call it before set or replace.
	unshare(d, original *Data)
	// set decodes value into an entry of d. A nil value removes the entry.
	set(d *Data, key string, value jsontext.Value) error
	// replace updates one entry of d: it removes what the entry holds in before, and adds what the entry holds in after.
	replace(d, before, after *Data, key string) error
}

// indexes holds every index of Data by its JSON name. Deltas, revisions and the sidecar's Rego store all go through this table,
// so a new index needs only its field in Data and a row here.
var indexes = map[string]index{
	"buckets":         mapOf(func(d *Data) *map[string]Bucket { return &d.Buckets }),
	GrantsIndex:       grantsIndex{},
	formerGrantsIndex: mapOf(func(d *Data) *map[string][]FormerGrant { return &d.FormerGrants }),
	"former_issuers":  mapOf(func(d *Data) *map[string]int64 { return &d.FormerIssuers }),
	PermitsIndex:      listIndex[Permit]{func(d *Data) *map[string][]Permit { return &d.Permits }},
	"tokens":          mapOf(func(d *Data) *map[string]Token { return &d.Tokens }),
	"token_hashes":    mapOf(func(d *Data) *map[string]string { return &d.TokenHashes }),
	RevocationsIndex:  mapOf(func(d *Data) *map[string]Revocation { return &d.Revocations }),
	AccountsIndex:     mapOf(func(d *Data) *map[string]Account { return &d.Accounts }),
	"account_emails":  mapOf(func(d *Data) *map[string]string { return &d.AccountEmails }),
	"shares":          mapOf(func(d *Data) *map[string]Share { return &d.Shares }),
	"received":        listIndex[Received]{func(d *Data) *map[string][]Received { return &d.Received }},
	"links":           mapOf(func(d *Data) *map[string]string { return &d.Links }),
	"owned":           mapOf(func(d *Data) *map[string]Owned { return &d.Owned }),
	"assignments":     mapOf(func(d *Data) *map[string]Assignment { return &d.Assignments }),
	"invites":         mapOf(func(d *Data) *map[string]Invite { return &d.Invites }),
}

// mapIndex is an index that is a plain map. The function returns the address of that map within a Data.
type mapIndex[T any] func(*Data) *map[string]T

func mapOf[T any](field func(*Data) *map[string]T) index { return mapIndex[T](field) }

func (of mapIndex[T]) changes(from, to *Data, note func(string, bool)) {
	before := *of(from)
	after := *of(to)
	if sameMap(before, after) {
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

func sameMap[T any](a, b map[string]T) bool {
	return reflect.ValueOf(a).UnsafePointer() == reflect.ValueOf(b).UnsafePointer()
}

func (of mapIndex[T]) encode(d *Data, key string) (string, error) {
	entry, exists := (*of(d))[key]
	if !exists {
		return "", nil
	}
	// Encoding a copy keeps entry off the heap, so that a miss allocates nothing.
	encoded, err := json.Marshal(new(entry), json.Deterministic(true))
	return string(encoded), err
}

func (of mapIndex[T]) unshare(d, original *Data) {
	if sameMap(*of(d), *of(original)) {
		*of(d) = maps.Clone(*of(d))
	}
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

func (of mapIndex[T]) replace(d, _, after *Data, key string) error {
	if entry, exists := (*of(after))[key]; exists {
		(*of(d))[key] = entry
	} else {
		delete(*of(d), key)
	}
	return nil
}

// item is an element of a subject's list, such as a Grant. Each item comes from one object, and the list is sorted by object name.
type item interface{ objectName() string }

func (g Grant) objectName() string    { return g.Name }
func (p Permit) objectName() string   { return p.Name }
func (r Received) objectName() string { return r.Name }

func replaceItems[T item](list, before, after []T) []T {
	byName := func(a, b T) int { return strings.Compare(a.objectName(), b.objectName()) }
	list = slices.DeleteFunc(slices.Clone(list), func(held T) bool {
		_, found := slices.BinarySearchFunc(before, held, byName)
		return found
	})
	list = append(list, after...)
	slices.SortStableFunc(list, byName)
	return list
}

type listIndex[T item] struct{ mapIndex[[]T] }

func (x listIndex[T]) replace(d, before, after *Data, key string) error {
	of := x.mapIndex
	list := replaceItems((*of(d))[key], (*of(before))[key], (*of(after))[key])
	(*of(d))[key] = list
	if len(list) == 0 {
		delete(*of(d), key)
	}
	return nil
}

type grantsIndex struct{}

func (grantsIndex) changes(from, to *Data, note func(string, bool)) {
	from.Grants.differences(to.Grants, note)
}

func (grantsIndex) encode(d *Data, subject string) (string, error) {
	return d.Grants.JSON(subject), nil
}

func (grantsIndex) unshare(_, _ *Data) {}

func (grantsIndex) set(d *Data, subject string, grants jsontext.Value) (err error) {
	d.Grants, err = d.Grants.with(subject, grants)
	return err
}

func (x grantsIndex) replace(d, before, after *Data, subject string) error {
	grants := replaceItems(d.Grants.Of(subject), before.Grants.Of(subject), after.Grants.Of(subject))
	if len(grants) == 0 {
		return x.set(d, subject, nil)
	}
	return x.set(d, subject, encodeGrants(grants))
}

// EntryJSON returns an entry as the bundle's data file holds it, or "" if there is no such index or entry. index is the JSON name
// of a field of Data.
func (d *Data) EntryJSON(index, key string) (text string) {
	if known := indexes[index]; known != nil {
		text, _ = known.encode(d, key) // Every entry of a sealed or decoded bundle can be encoded.
	}
	return text
}

// Changes lists the entries that differ between two bundles' data. A map that both bundles share is skipped without being read.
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
