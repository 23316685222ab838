package bundle

import (
	"maps"
	"slices"
	"time"
)

// RemovalGrace is how long after losing a root a user can request it without being signed out. The grace is needed because the user's open
// browser tabs do not know that the root is gone.
const RemovalGrace = time.Hour

// RememberRemoved records in d what has been removed since previous: lost roots in FormerGrants, and removed issuers in FormerIssuers. It also
// keeps the records that previous had. The compiler keeps no history, so its caller must call this on each new bundle before sharing the
// bundle. The revision does not change.
func (d *Data) RememberRemoved(previous *Data, now time.Time) {
	d.rememberIssuers(previous, now)
	until := now.Add(RemovalGrace).Unix()
	lost := map[string][]FormerGrant{}
	previous.Grants.differences(d.Grants, func(subject string, added bool) {
		if !added || previous.FormerGrants[subject] != nil {
			lost[subject] = formerGrants(previous.Grants.Of(subject), until)
		}
	})
	if !sameMap(previous.Received, d.Received) {
		for subject, received := range previous.Received {
			for _, share := range missing(received, d.Received[subject]) {
				lost[subject] = append(lost[subject], FormerGrant{Bucket: share.Bucket, Root: share.Root, Until: until})
			}
		}
	}
	for subject, former := range previous.FormerGrants {
		_, touched := lost[subject]
		if touched || slices.ContainsFunc(former, func(f FormerGrant) bool { return f.Until <= now.Unix() }) {
			lost[subject] = append(lost[subject], former...)
		}
	}
	d.FormerGrants = previous.FormerGrants
	d.setFormer(lost, now)
}

func (d *Data) rememberIssuers(previous *Data, now time.Time) {
	left := map[string]int64{}
	maps.Copy(left, previous.FormerIssuers)
	for i := range previous.Gate.Issuers {
		id := previous.Gate.Issuers[i].ID()
		if !slices.ContainsFunc(d.Gate.Issuers, func(issuer Issuer) bool { return issuer.ID() == id }) {
			left[IssuerKey(id)] = now.Unix()
		}
	}
	for key, at := range d.FormerIssuers {
		left[key] = max(left[key], at)
	}
	if len(left) > 0 {
		d.FormerIssuers = left
	}
}

// RememberFormer merges former grants from another source into d.FormerGrants, except for roots that d still grants.
func (d *Data) RememberFormer(others map[string][]FormerGrant, now time.Time) {
	combined := map[string][]FormerGrant{}
	for subject, former := range others {
		if !slices.Equal(former, d.FormerGrants[subject]) {
			combined[subject] = slices.Concat(d.FormerGrants[subject], former)
		}
	}
	d.setFormer(combined, now)
}

func formerGrants(grants []Grant, until int64) []FormerGrant {
	former := make([]FormerGrant, len(grants))
	for i, grant := range grants {
		former[i] = FormerGrant{Bucket: grant.Bucket, Root: grant.Root, GroupKeys: grant.GroupKeys, Until: until}
	}
	return former
}

func missing(before, after []Received) []Received {
	if slices.Equal(before, after) {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(before), func(share Received) bool { return slices.Contains(after, share) })
}

// setFormer replaces the former grants of each subject in candidates. It copies d.FormerGrants first, because the map may be shared.
func (d *Data) setFormer(candidates map[string][]FormerGrant, now time.Time) {
	original := *d
	for subject, former := range candidates {
		former = d.stillFormer(subject, former, now)
		if slices.Equal(former, d.FormerGrants[subject]) {
			continue
		}
		indexes[formerGrantsIndex].unshare(d, &original)
		d.FormerGrants[subject] = former
		if len(former) == 0 {
			delete(d.FormerGrants, subject)
		}
	}
}

// stillFormer filters candidates. It drops roots that the subject holds again, roots whose grace has ended, and repeats.
func (d *Data) stillFormer(subject string, candidates []FormerGrant, now time.Time) []FormerGrant {
	known := map[[3]string]bool{}
	for _, grant := range d.Grants.Of(subject) {
		known[[3]string{grant.Bucket, grant.Root, grant.GroupKeys}] = true
	}
	var kept []FormerGrant
	for _, former := range candidates {
		if key := [3]string{former.Bucket, former.Root, former.GroupKeys}; former.Until > now.Unix() && !known[key] {
			known[key] = true
			kept = append(kept, former)
		}
	}
	return kept
}
