package bundle

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"errors"
	"fmt"

	"github.com/go-json-experiment/json"
)

// revision is the exclusive or of a digest of each entry, so that a change updates it without reading the
// rest. It names a policy in logs and status. It is no signature, and nothing that is enforced depends on it.
type revision [12]byte

// toggle adds a text to the revision, or takes it out again.
func (r *revision) toggle(text []byte) {
	sum := sha256.Sum256(text)
	subtle.XORBytes(r[:], r[:], sum[:])
}

func (r *revision) toggleEntry(d *Data, index, key string) (err error) {
	var text string
	if index == GrantsIndex {
		// Unpacking every subject's grants would slow each full compile.
		text = d.Grants.packed(key)
	} else {
		text, err = indexes[index].encode(d, key)
	}
	if text != "" {
		r.toggle([]byte(index + "\x00" + key + "\x00" + text))
	}
	return err
}

// Seal sets the revision from the modules and data.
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
