package registrar

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
)

const (
	maxLiveShares = 500
	// The next two limits also count ended Shares, until Sweep deletes them.
	maxSharesKept    = 2000
	maxSharesPerPair = 200
)

// pool is a quota of Shares that is common to all givers. Once size is reached, a reserve stays open to each giver who has fewer than few
// Shares in the pool, so that a handful of users cannot block everyone else.
type pool struct {
	size, reserve, few int
	what               string
}

var (
	gatePool = pool{size: 100_000, reserve: 20_000, few: 10, what: "shares at this site"}
	// receiverPool limits the Shares to one receiver, because each Share makes the receiver's requests costlier to decide.
	receiverPool = pool{size: 5000, reserve: 1000, few: 5, what: "shares with one receiver"}
)

// check fails if a giver may not add a Share. The pool holds drawn Shares in total, and own of them are that giver's.
func (p pool) check(drawn, own int) error {
	limit := p.size
	if own < p.few {
		limit += p.reserve
	}
	if drawn >= limit {
		return overQuota(limit, p.what)
	}
	return nil
}

// checkShareQuotas fails if a new Share would exceed a quota. A disabled giver's Shares do not count in the pools, so an administrator
// can make room. The giver's own Shares that were made at or before cutOff count as ended.
func (c *change) checkShareQuotas(ctx context.Context, share *v1alpha1.Share, cutOff int64) error {
	made, err := as[*v1alpha1.Share](c.Store.Known(ctx, v1alpha1.KindShare, c.madeHere()))
	if err != nil {
		return err
	}
	revoked, err := c.readRevocations(ctx, c.Store.Known)
	if err != nil {
		return err
	}
	sameReceiver := func(s v1alpha1.Subject) bool {
		to := share.Spec.Subjects
		return to != nil && s.User == to[0].User && s.Group == to[0].Group && strings.EqualFold(string(s.Email), string(to[0].Email))
	}
	count := func(total *int, counts bool) {
		if counts {
			*total++
		}
	}
	var live, kept, pair, received, all int
	for _, other := range made {
		own := other.Spec.Owner == share.Spec.Owner
		toReceiver := slices.ContainsFunc(other.Spec.Subjects, sameReceiver)
		pooled := !revoked.disabled[string(other.Spec.Owner)]
		count(&live, own && !other.Spec.Revoked && !c.hasEnded(other.Spec.ExpiresAt) && recordOf(other).madeAt() > cutOff)
		count(&kept, own)
		count(&pair, own && toReceiver)
		count(&received, pooled && toReceiver)
		count(&all, pooled)
	}
	switch {
	case live >= maxLiveShares:
		return overQuota(maxLiveShares, "shares of yours at a time")
	case kept >= maxSharesKept:
		return overQuota(maxSharesKept, "shares of yours, with those that ended in the last 90 days")
	case pair >= maxSharesPerPair:
		return overQuota(maxSharesPerPair, "shares from you to one receiver, with those that ended in the last 90 days")
	}
	return cmp.Or(receiverPool.check(received, pair), gatePool.check(all, kept))
}
