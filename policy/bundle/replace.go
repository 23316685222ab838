package bundle

import (
	"encoding/hex"
	"errors"
	"fmt"
)

// Replace returns a sealed bundle with a part of its data replaced, and the entries that this changes. b stays
// as it is, and shares with the result each index that does not change.
//
// A part is the indexes that some objects alone compile to. It shares no entry with the rest of the data but
// the lists of a subject's grants, Permits and received Shares.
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
