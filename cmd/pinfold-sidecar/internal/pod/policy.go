package pod

import (
	"bytes"
	"errors"
	"time"

	"pinfold.dev/pinfold/policy/bundle"
)

// policy is what the updates so far add up to. It never changes.
type policy struct {
	etag           string
	bundle         *bundle.Bundle
	secrets        bundle.Secrets
	secretsVersion string
}

// with returns p, which may be nil, after an update.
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
			// The delta has the removals that it makes, but replaces all of a subject's earlier ones.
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

// keepFormerGrants adds the removals that this sidecar knows of to those that the operator does. A
// replica that started after a grant was removed has never seen it.
func keepFormerGrants(next, previous *bundle.Data, now time.Time) {
	told := next.FormerGrants
	next.RememberRemoved(previous, now)
	next.RememberFormer(told, now)
}
