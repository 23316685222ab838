package bundle

import (
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// The names of some members of Data.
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
	// replace takes out of an entry of d what it has in before, and puts in what it has in after.
	replace(d, before, after *Data, key string) error
	// text stands for an entry in a digest. It is empty if there is no such entry.
	text(d *Data, key string) (string, error)
}

type mapIndex[T any] func(*Data) *map[string]T

var indexes = map[string]index{
	"buckets":         mapIndex[Bucket](func(d *Data) *map[string]Bucket { return &d.Buckets }),
	GrantsIndex:       grantsIndex{},
	formerGrantsIndex: mapIndex[[]FormerGrant](func(d *Data) *map[string][]FormerGrant { return &d.FormerGrants }),
	"former_issuers":  mapIndex[int64](func(d *Data) *map[string]int64 { return &d.FormerIssuers }),
	PermitsIndex:      listIndex[Permit]{func(d *Data) *map[string][]Permit { return &d.Permits }},
	"tokens":          mapIndex[Token](func(d *Data) *map[string]Token { return &d.Tokens }),
	"token_hashes":    mapIndex[string](func(d *Data) *map[string]string { return &d.TokenHashes }),
	RevocationsIndex:  mapIndex[Revocation](func(d *Data) *map[string]Revocation { return &d.Revocations }),

	AccountsIndex:    mapIndex[Account](func(d *Data) *map[string]Account { return &d.Accounts }),
	"account_emails": mapIndex[string](func(d *Data) *map[string]string { return &d.AccountEmails }),
	"shares":         mapIndex[Share](func(d *Data) *map[string]Share { return &d.Shares }),
	"received":       listIndex[Received]{func(d *Data) *map[string][]Received { return &d.Received }},
	"links":          mapIndex[string](func(d *Data) *map[string]string { return &d.Links }),
	"owned":          mapIndex[Owned](func(d *Data) *map[string]Owned { return &d.Owned }),
	"assignments":    mapIndex[Assignment](func(d *Data) *map[string]Assignment { return &d.Assignments }),
	"invites":        mapIndex[Invite](func(d *Data) *map[string]Invite { return &d.Invites }),
}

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

func (of mapIndex[T]) replace(d, _, after *Data, key string) error {
	if entry, exists := (*of(after))[key]; exists {
		(*of(d))[key] = entry
	} else {
		delete(*of(d), key)
	}
	return nil
}

func (of mapIndex[T]) text(d *Data, key string) (string, error) {
	entry, exists := (*of(d))[key]
	if !exists {
		return "", nil
	}
	encoded, err := json.Marshal(&entry, json.Deterministic(true))
	return string(encoded), err
}

// item is what one object adds to a list that many share. Such a list is in the order of the objects' names.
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

func (grantsIndex) get(d *Data, subject string) (any, bool) {
	grants := d.Grants.JSON(subject)
	return jsontext.Value(grants), grants != ""
}

func (grantsIndex) own(*Data) {}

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

func (grantsIndex) text(d *Data, subject string) (string, error) {
	return d.Grants.packed(subject), nil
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
