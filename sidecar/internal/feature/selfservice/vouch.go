package selfservice

import (
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
)

const (
	// vouchSlack is how many seconds an expiry may fall behind before it is written again.
	vouchSlack = 24 * 60 * 60
	// vouchWait is how long a sign-in waits for its write.
	vouchWait = time.Second
)

// vouchedView says by which of its owner's groups and email a token or Share works, and until when.
type vouchedView struct {
	OwnerSubjects []writes.Subject `json:"owner_subjects,omitempty"`
	Until         time.Time        `json:"owner_subjects_expire_at,omitzero"`
}

func describeVouched(c *feature.Call, recorded bundle.OwnerSubjects) (view vouchedView) {
	if recorded.Until != 0 && recorded.Until <= c.Time.Unix() {
		return view
	}
	for _, key := range recorded.OwnerSubjects {
		view.OwnerSubjects = append(view.OwnerSubjects, feature.SubjectOf(key))
	}
	view.Until = feature.Time(recorded.Until)
	return view
}

// vouched keeps, of some subject keys, those that a token or Share would not have by itself.
func vouched(user *identity.Principal, keys []string) (v writes.Vouched) {
	for _, key := range slices.Compact(slices.Sorted(slices.Values(keys))) {
		if subject := feature.SubjectOf(key); subject.User == "" && !strings.HasPrefix(subject.Group, identity.SystemPrefix) {
			v.Subjects = append(v.Subjects, subject)
		}
	}
	if !user.HasAccount() {
		v.At = max(user.VouchedAt, user.IssuedAt)
	}
	return v
}

// Voucher keeps the subjects that tokens and Shares have recorded in step with what providers say. The
// compiler does that for Accounts. It is safe for concurrent use.
type Voucher struct {
	Writer *feature.Writer

	// pending holds a *writes.Request for each user whose change has yet to be stored.
	pending sync.Map
}

// Note takes what a provider has just said of a user. It writes only if that changes something.
func (v *Voucher) Note(ctx context.Context, user *identity.Principal) {
	policy, _ := v.Writer.Latest()
	if policy == nil || user.HasAccount() {
		return
	}
	has := func(key string) bool {
		subject := feature.SubjectOf(key)
		return subject.Email != "" && subject.Email == user.Email || slices.Contains(user.Groups, subject.Group)
	}
	var kept []string
	stale := false
	for _, recorded := range recordsOf(policy.Data, user.Subject) {
		still := slices.DeleteFunc(slices.Clone(recorded.OwnerSubjects), func(key string) bool { return !has(key) })
		kept = append(kept, still...)
		behind := recorded.Until != 0 && recorded.Until+vouchSlack < max(user.VouchedAt, user.IssuedAt)+writes.VouchLifetime
		stale = stale || behind || len(still) < len(recorded.OwnerSubjects)
	}
	if stale {
		change := &writes.Request{By: user.Subject, At: policy.Clock().Unix(), Vouch: new(vouched(user, kept))}
		v.pending.Store(user.Subject, change)
		v.store(ctx, change)
	}
}

func recordsOf(data *bundle.Data, user string) (records []bundle.OwnerSubjects) {
	for _, id := range data.Owned[user].Tokens {
		records = append(records, data.Tokens[id].OwnerSubjects)
	}
	for _, id := range data.Owned[user].Shares {
		records = append(records, data.Shares[id].OwnerSubjects)
	}
	return records
}

func (v *Voucher) store(ctx context.Context, change *writes.Request) (stored bool) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), vouchWait)
	defer cancel()
	_, err := v.Writer.Write(ctx, change)
	if err == nil {
		v.pending.CompareAndDelete(change.By, change)
	}
	return err == nil
}

// Retry stores what could not be stored at the time. One failure ends the round.
func (v *Voucher) Retry(ctx context.Context) {
	v.pending.Range(func(_, change any) bool { return ctx.Err() == nil && v.store(ctx, change.(*writes.Request)) })
}
