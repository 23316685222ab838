package registrar

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/writes"
)

const (
	maxLiveShares = 500
	// These count ended Shares too, for as long as they are kept. The last two bound what givers can add to
	// the cost of a receiver's requests.
	maxSharesKept        = 2000
	maxSharesPerPair     = 200
	maxSharesPerReceiver = 5000
)

func refuseShare(message string) error {
	return refuse(http.StatusForbidden, "SHARE_NOT_ALLOWED", message)
}

func (c *change) createShare(ctx context.Context, in *writes.Share) (reply writes.Reply, err error) {
	limits := c.Gate.Spec.SelfService.Shares
	share := &v1alpha1.Share{ObjectMeta: c.ownedMetadata("share"), Spec: v1alpha1.ShareSpec{
		Owner: v1alpha1.Identifier(c.by), Files: filesOf(in.Files), IssuedAt: new(metav1.NewTime(c.at)), Gates: c.thisGate(),
	}}
	share.Spec.ExpiresAt, err = c.expiry(in.ExpiresIn, limits.MaxAge, v1alpha1.DefaultShareMaxAge)
	switch {
	case err != nil:
	case in.To == nil && limits.DisableLinks:
		err = refuseShare("Links are turned off here. Share with a person or a group.")
	case in.To == nil:
		share.Spec.LinkHash = v1alpha1.SecretHash(in.LinkHash)
		err = c.checkHash(ctx, in.LinkHash)
	case strings.HasPrefix(in.To.Name(), "system:"):
		err = refuseShare("A system: name cannot receive a share. Name a user, an email or a group of people.")
	default:
		share.Spec.Subjects = []v1alpha1.Subject{subjectOf(*in.To)}
	}
	if err := cmp.Or(err, c.noteGround(ctx, share, &in.Vouched), c.checkShareQuotas(ctx, share, in.TokenCutOff), c.checkRoom(ctx, v1alpha1.KindShare)); err != nil {
		return reply, err
	}
	return c.create(ctx, share)
}

func (c *change) checkShareQuotas(ctx context.Context, share *v1alpha1.Share, cutOff int64) error {
	known, err := as[*v1alpha1.Share](c.Store.Known(ctx, v1alpha1.KindShare, nil))
	sameReceiver := func(s v1alpha1.Subject) bool {
		to := share.Spec.Subjects
		return to != nil && s.User == to[0].User && s.Group == to[0].Group && strings.EqualFold(string(s.Email), string(to[0].Email))
	}
	var live, kept, pair, received int
	for _, other := range known {
		own := other.Spec.Owner == share.Spec.Owner
		toReceiver := slices.ContainsFunc(other.Spec.Subjects, sameReceiver)
		count := func(total *int, counts bool) {
			if counts && c.isMadeHere(other) {
				*total++
			}
		}
		count(&live, own && !other.Spec.Revoked && !c.hasEnded(other.Spec.ExpiresAt) && recordOf(other).madeAt() > cutOff)
		count(&kept, own)
		count(&pair, own && toReceiver)
		count(&received, toReceiver)
	}
	switch {
	case live >= maxLiveShares:
		return overQuota(maxLiveShares, "shares of yours at a time")
	case kept >= maxSharesKept:
		return overQuota(maxSharesKept, "shares of yours, with those that ended in the last 90 days")
	case pair >= maxSharesPerPair:
		return overQuota(maxSharesPerPair, "shares from you to one receiver, with those that ended in the last 90 days")
	case received >= maxSharesPerReceiver:
		return overQuota(maxSharesPerReceiver, "shares with one receiver")
	}
	return err
}

// endShare keeps the object, so that its receivers are not signed out for coming back.
func (c *change) endShare(ctx context.Context, name string) (writes.Reply, error) {
	object, err := c.getMade(ctx, v1alpha1.KindShare, name)
	if err != nil {
		return writes.Reply{}, err
	}
	if recordOf(object).owner != c.by {
		return writes.Reply{}, errNotFound
	}
	return writes.Reply{Ended: []string{name}}, c.Store.Update(ctx, revoked(object, c.now))
}
