package bundle

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"errors"
	"fmt"

	"github.com/go-json-experiment/json"
)

// revision identifies a policy in logs and status. It is the XOR of the entries' digests, so that it can be updated for one changed entry
// without reading the others. It is not a signature, and no access decision depends on it.
type revision [12]byte

// toggle XORs the digest of text into the revision. Toggling the same text again removes it.
func (r *revision) toggle(text []byte) {
	sum := sha256.Sum256(text)
	subtle.XORBytes(r[:], r[:], sum[:])
}

func (r *revision) toggleEntry(d *Data, index, key string) (err error) {
	var text string
	if index == GrantsIndex {
		// The packed text is digested as it is, because unpacking every subject's grants would slow each full compile.
		text = d.Grants.packed(key)
	} else {
		text, err = indexes[index].encode(d, key)
	}
	if text != "" {
		r.toggle([]byte(index + "\x00" + key + "\x00" + text))
	}
	return err
}

// Seal computes b.Revision from the modules and data.
func (b *Bundle) Seal() error {
	var r revision
	unindexed, err := json.Marshal(&Bundle{Modules: b.Modules, Data: Data{Version: b.Data.Version, Gate: b.Data.Gate}}, json.Deterministic(true))
	r.toggle(unindexed)
	for name, index := range indexes {
		index.changes(&Data{}, &b.Data, func(key string, _ bool) { err = errors.Join(err, r.toggleEntry(&b.Data, name, key)) })
	}
	if err != nil {
		return fmt.Errorf("encoding the bundle: %w", err)
	}
	b.Revision = hex.EncodeToString(r[:])
	return nil
}
