package bundle

import (
	"encoding/hex"
	"errors"
	"fmt"
)

// Replace returns a copy of b in which the entries of before are replaced by the entries of after, and a list of the changes. b must be sealed
// (see Seal), and is not changed. The copy is sealed too, and shares each unchanged index with b.
//
// before and after must each be compiled from a subset of the objects. Objects outside that subset must not contribute to the same entries,
// unless the entry is a subject's list of grants, Permits or received Shares.
func (b *Bundle) Replace(before, after *Data) (*Bundle, []Change, error) {
	sealed, err := hex.DecodeString(b.Revision)
	if err != nil || len(sealed) != len(revision{}) {
		return nil, nil, errors.New("the bundle is not sealed")
	}
	r := revision(sealed)
	next := *b
	changes := Changes(before, after)
	for i, change := range changes {
		index := indexes[change.Index]
		if index == nil {
			return nil, nil, errors.New("a part cannot change the Gate")
		}
		index.unshare(&next.Data, &b.Data)
		changes[i].Added = b.Data.EntryJSON(change.Index, change.Key) == ""
		err := errors.Join(
			index.replace(&next.Data, before, after, change.Key),
			r.toggleEntry(&b.Data, change.Index, change.Key),
			r.toggleEntry(&next.Data, change.Index, change.Key))
		if err != nil {
			return nil, nil, fmt.Errorf("encoding the bundle: %w", err)
		}
	}
	next.Revision = hex.EncodeToString(r[:])
	return &next, changes, nil
}
