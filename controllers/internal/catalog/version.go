package catalog

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"slices"
	"strings"
	"sync"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/policy/bundle"
)

const (
	// maxSteps is how many versions behind a sidecar can be and still get a delta.
	maxSteps = 256
	// maxChanges is the number of changes beyond which a delta is no cheaper than a full bundle.
	maxChanges = 20000
)

// Version is one Gate's policy, as its sidecars receive it. It never changes.
type Version struct {
	Gate *v1alpha1.Gate
	// Bundle has a revision that also covers the secrets, and that is the same on every replica that has the same objects.
	Bundle         *bundle.Bundle
	Secrets        bundle.Secrets
	SecretsVersion string
	// ETag identifies this version, but only on this replica.
	ETag string

	// steps are the changes that lead to this version from earlier versions with the same modules, oldest first.
	steps []step
	// archives caches the delta for each ETag that a sidecar has presented, and the full bundle under "".
	archives *sync.Map
}

type step struct {
	from    string
	changes []bundle.Change
}

// newVersion merges a Gate's rules and Revocations. changes points to the changes since previous, or is nil if they are not known.
func newVersion(rules *compiledGate, revocations *bundle.Bundle, etag string, previous *Version, changes *[]bundle.Change) *Version {
	merged := *rules.bundle
	merged.Revision = digest(rules.bundle.Revision, revocations.Revision, rules.secretsVersion)
	merged.Data.Revocations = revocations.Data.Revocations
	next := &Version{Gate: rules.gate, Bundle: &merged, Secrets: rules.secrets, SecretsVersion: rules.secretsVersion, ETag: etag, archives: &sync.Map{}}
	if previous == nil || !maps.Equal(previous.Bundle.Modules, merged.Modules) {
		return next
	}
	if changes == nil {
		changes = new(bundle.Changes(&previous.Bundle.Data, &merged.Data))
	}
	if len(*changes) == 0 && previous.Bundle.Revision == merged.Revision {
		same := *previous
		same.Gate = rules.gate
		return &same
	}
	next.steps = append(slices.Clone(previous.steps), step{from: previous.ETag, changes: *changes})
	total := 0
	for i, s := range slices.Backward(next.steps) {
		total += len(s.changes)
		if total > maxChanges || len(next.steps)-i > maxSteps {
			next.steps = next.steps[i+1:]
			break
		}
	}
	return next
}

func digest(parts ...string) string {
	sum := sha256.Sum256([]byte(strings.Join(parts, "\n")))
	return hex.EncodeToString(sum[:12])
}

// Archive returns the bundle for a sidecar that has the given ETag: a delta if possible, and otherwise the full bundle. Each archive is
// encoded only once, however many sidecars ask for it.
func (v *Version) Archive(etag string) (archive []byte, isDelta bool, err error) {
	first := slices.IndexFunc(v.steps, func(s step) bool { return s.from == etag })
	if first < 0 {
		etag = ""
	}
	once, _ := v.archives.LoadOrStore(etag, sync.OnceValues(func() ([]byte, error) {
		var out bytes.Buffer
		if first < 0 {
			err := v.Bundle.Write(&out)
			return out.Bytes(), err
		}
		var changes []bundle.Change
		for _, s := range v.steps[first:] {
			changes = append(changes, s.changes...)
		}
		err := v.Bundle.WriteDelta(&out, changes)
		return out.Bytes(), err
	}))
	archive, err = once.(func() ([]byte, error))()
	return archive, first >= 0, err
}

// Issued reports whether this replica issued an ETag. If so, the replica's current Snapshot is at least as new as that ETag.
func (c *Catalog) Issued(etag string) bool {
	return strings.HasPrefix(etag, `"`+c.replica+"-")
}
