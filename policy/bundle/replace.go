package bundle

import (
	"encoding/hex"
	"errors"
	"fmt"
)

// Replace returns a sealed copy of b in which the entries of before are replaced by the entries of after, and lists the changes. It does
// not change b, and the copy shares each unchanged index with b.
//
// before and after must each be what a subset of the objects compiles to. No object outside that subset may contribute to the same entries,
// except to a subject's lists of grants, Permits and received Shares.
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
