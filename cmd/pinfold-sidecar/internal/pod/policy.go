package pod

import (
	"bytes"
	"errors"
	"time"

	"pinfold.dev/pinfold/policy/bundle"
)

// policy is the result of applying all updates so far. It is immutable.
type policy struct {
	etag           string
	bundle         *bundle.Bundle
	secrets        bundle.Secrets
	secretsVersion string
}

// with returns the policy that results from applying an update to p. p is nil before the first update.
func (p *policy) with(u *update, now time.Time) (*policy, error) {
	next := &policy{etag: u.ETag, secrets: u.Secrets, secretsVersion: u.SecretsVersion}
	var err error
	switch {
	case u.Delta && p == nil:
		return nil, errors.New("a delta came before any snapshot")
	case u.Delta:
		if next.secrets == nil {
			next.secrets = p.secrets
		}
		next.bundle, err = p.bundle.ReadDelta(bytes.NewReader(u.Archive))
		if err == nil {
			// A delta lists only the grants that it removes itself, and overwrites the subject's earlier former grants, so those are restored.
			next.bundle.Data.RememberFormer(p.bundle.Data.FormerGrants, now)
		}
	default:
		next.bundle, err = bundle.Read(bytes.NewReader(u.Archive))
		if err == nil && p != nil {
			keepFormerGrants(&next.bundle.Data, &p.bundle.Data, now)
		}
	}
	return next, err
}

// keepFormerGrants merges the removed grants that this sidecar has seen with the removed grants that the operator sent. A replica that
// started after a grant was removed does not know of that grant.
func keepFormerGrants(next, previous *bundle.Data, now time.Time) {
	told := next.FormerGrants
	next.RememberRemoved(previous, now)
	next.RememberFormer(told, now)
}
