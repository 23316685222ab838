package selfservice

import (
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/inventory"
	"pinfold.dev/pinfold/sidecar/internal/lifetime"
)

const (
	// expirySlack is the seconds by which the expiry of an owner's recorded groups and email may lag. Without it, every sign-in would cause a write.
	expirySlack = 24 * 60 * 60
	// syncWait is how long a sign-in waits for its claims to be written. retryInterval is how often a failed write is retried.
	syncWait      = time.Second
	retryInterval = time.Second
	// finishWait is how long a stopping sidecar keeps trying to store the pending writes.
	finishWait = 10 * time.Second
)

// signInWith describes a user's sign-in, with the emails and groups that keys lists. It skips user IDs and system groups, which need no recording.
func signInWith(user *identity.Principal, keys []string) writes.Confirmation {
	v := endpoint.SignInOf(user)
	for _, key := range slices.Compact(slices.Sorted(slices.Values(keys))) {
		if subject := endpoint.SubjectOf(key); subject.User == "" && !strings.HasPrefix(subject.Group, identity.SystemPrefix) {
			v.Subjects = append(v.Subjects, subject)
		}
	}
	return v
}

// claimsSync keeps a user's claims up to date in the tokens, Shares and Invites that hold a copy of them. It acts at each sign-in and session
// recheck. It is safe for concurrent use.
type claimsSync struct {
	gate *feature.Services
	// pending maps a user ID to the *writes.Request that has yet to be stored for that user.
	pending sync.Map
}

func newClaimsSync(gate *feature.Services) *claimsSync {
	s := &claimsSync{gate: gate}
	gate.FreshClaims.Subscribe(s.note)
	return s
}

// note receives a user's fresh claims, and writes them if the copies in the user's tokens, Shares or Invites are out of date.
func (s *claimsSync) note(user *identity.Principal) {
	policy, _ := s.gate.Writer.Latest()
	if policy == nil {
		return
	}
	now := policy.Clock().Unix()
	claimsDigest := user.Digest()
	isStale := func(recorded record) bool {
		return recorded.ClaimsDigest != claimsDigest || !user.HasAccount() && recorded.lagsBehind(user)
	}
	// Always replace a pending write, or a later retry of that write would store older claims.
	_, isPending := s.pending.Load(user.Subject)
	if isPending || policy.Data.Owned[user.Subject].AwaitsClaims || slices.ContainsFunc(recordsOf(policy.Data, user.Subject, now), isStale) {
		change := &writes.Request{By: user.Subject, At: now, ConfirmClaims: new(signInWith(user, nil))}
		s.pending.Store(user.Subject, change)
		s.store(change)
	}
}

// record is what one token, Share or Invite has recorded about its owner.
type record struct {
	bundle.OwnerSubjects
	bundle.OwnerClaims
}

// lagsBehind reports whether the record has a group or email that the user has lost, or has an expiry that is due to be extended.
func (r record) lagsBehind(user *identity.Principal) bool {
	isLost := func(key string) bool {
		subject := endpoint.SubjectOf(key)
		return (subject.Email == "" || subject.Email != user.Email) && !slices.Contains(user.Groups, subject.Group)
	}
	isDue := r.Until != 0 && r.Until+expirySlack < max(user.ConfirmedAt, user.IssuedAt)+writes.ConfirmationLifetime
	return isDue || slices.ContainsFunc(inventory.SubjectKeys(r.OwnerSubjects), isLost)
}

// recordsOf returns the records of a user's unexpired tokens, Shares and Invites.
func recordsOf(data *bundle.Data, user string, now int64) (records []record) {
	add := func(expiresAt int64, recorded record) {
		if expiresAt == 0 || expiresAt > now {
			records = append(records, recorded)
		}
	}
	for _, id := range data.Owned[user].Tokens {
		token := data.Tokens[id]
		add(token.ExpiresAt, record{token.OwnerSubjects, token.OwnerClaims})
	}
	for _, id := range data.Owned[user].Shares {
		share := data.Shares[id]
		add(share.ExpiresAt, record{share.OwnerSubjects, share.OwnerClaims})
	}
	for _, invite := range data.Invites {
		if invite.By == user {
			add(invite.ExpiresAt, record{OwnerClaims: bundle.OwnerClaims{ClaimsDigest: invite.ClaimsDigest}})
		}
	}
	return records
}

func (s *claimsSync) store(change *writes.Request) (stored bool) {
	ctx, cancel := context.WithTimeout(context.Background(), syncWait)
	defer cancel()
	_, err := s.gate.Writer.Write(ctx, change)
	if err == nil {
		s.pending.CompareAndDelete(change.By, change)
	}
	return err == nil
}

// Run retries the pending writes periodically, and stops each round at the first failure. When ctx ends, Run tries the writes once more, because a
// restart would lose them.
func (s *claimsSync) Run(ctx context.Context) {
	lifetime.Every(ctx, retryInterval, func() {
		s.pending.Range(func(_, change any) bool { return ctx.Err() == nil && s.store(change.(*writes.Request)) })
	})
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), finishWait)
	defer cancel()
	for _, change := range s.pending.Range {
		if _, err := s.gate.Writer.Write(ctx, change.(*writes.Request)); err != nil {
			s.gate.Log.Error("some tokens and shares keep claims that their owners have lost, until those sign in again", "error", err)
			return
		}
	}
}
