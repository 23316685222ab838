package bundle

import (
	"slices"
	"time"
)

// RemovalGrace is how long after losing a root a user may still reach for it without being signed
// out: their open tabs do not know that it is gone.
const RemovalGrace = time.Hour

// RememberRemoved sets d.FormerGrants to the roots that previous held, or remembered, and d does not.
// The compiler knows no history, so whoever holds successive bundles calls this before sharing one.
// It leaves the revision as it is.
func (d *Data) RememberRemoved(previous *Data, now time.Time) {
	d.FormerGrants = map[string][]FormerGrant{}
	previous.Grants.differences(d.Grants, func(subject string, _ bool) {
		grants := previous.Grants.Of(subject)
		former := make([]FormerGrant, len(grants))
		for i, grant := range grants {
			former[i] = FormerGrant{Bucket: grant.Bucket, Root: grant.Root, GroupKeys: grant.GroupKeys, Until: now.Add(RemovalGrace).Unix()}
		}
		d.remember(subject, former, now)
	})
	for subject, received := range previous.Received {
		if slices.Equal(received, d.Received[subject]) {
			continue
		}
		for _, share := range received {
			if !slices.Contains(d.Received[subject], share) {
				d.remember(subject, []FormerGrant{{Bucket: share.Bucket, Root: share.Root, Until: now.Add(RemovalGrace).Unix()}}, now)
			}
		}
	}
	for subject, former := range previous.FormerGrants {
		d.remember(subject, former, now)
	}
}

func (d *Data) remember(subject string, candidates []FormerGrant, now time.Time) {
	known := map[[3]string]bool{}
	for _, grant := range d.Grants.Of(subject) {
		known[[3]string{grant.Bucket, grant.Root, grant.GroupKeys}] = true
	}
	for _, former := range d.FormerGrants[subject] {
		known[[3]string{former.Bucket, former.Root, former.GroupKeys}] = true
	}
	for _, former := range candidates {
		if key := [3]string{former.Bucket, former.Root, former.GroupKeys}; former.Until > now.Unix() && !known[key] {
			known[key] = true
			d.FormerGrants[subject] = append(d.FormerGrants[subject], former)
		}
	}
}
