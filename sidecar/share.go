package sidecar

import (
	"context"
	"maps"
	"time"

	"pinfold.dev/pinfold/policy/bundle"
)

const (
	// retryInterval is how often a sign-out that the disk or the operator did not take is tried again.
	retryInterval = time.Second
	// echoWait is how long a sign-out that was taken gets to come back in a bundle.
	echoWait = 10 * time.Second
	// shareTimeout bounds one round of reports, and so the last one at shutdown.
	shareTimeout = 10 * time.Second
)

// keepSignOuts sees to it that each sign-out reaches the disk and, in a cluster, every other sidecar.
func (s *Sidecar) keepSignOuts(ctx context.Context) {
	ticker := time.NewTicker(retryInterval)
	defer ticker.Stop()
	shared := map[sharedSignOut]time.Time{}
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		// The request that met the failure has logged it.
		_ = s.pipeline.Journal.Flush()
		maps.DeleteFunc(shared, func(_ sharedSignOut, at time.Time) bool { return time.Since(at) > echoWait })
		// The next round tries again, and Close reports what is left.
		_ = s.share(ctx, shared)
	}
}

type sharedSignOut struct {
	user       string
	revocation bundle.Revocation
}

// share reports each sign-out that has not come back in a bundle, but for those in shared, and adds
// them to that.
func (s *Sidecar) share(ctx context.Context, shared map[sharedSignOut]time.Time) error {
	if s.pipeline.ShareSignOut == nil {
		return nil
	}
	s.forgetShared()
	ctx, cancel := context.WithTimeout(ctx, shareTimeout)
	defer cancel()
	for user, revocation := range s.pipeline.Journal.All() {
		if _, done := shared[sharedSignOut{user, revocation}]; done {
			continue
		}
		// One refusal ends the round. Maps iterate in random order, so no sign-out can block the others.
		if err := s.pipeline.ShareSignOut(ctx, user, revocation); err != nil {
			return err
		}
		shared[sharedSignOut{user, revocation}] = time.Now()
	}
	return nil
}

// forgetShared drops the sign-outs that the policy in force has, so that deleting a Revocation takes
// one back here as it does everywhere else.
func (s *Sidecar) forgetShared() {
	if policy := s.pipeline.Policy(); policy != nil && s.pipeline.ShareSignOut != nil {
		s.pipeline.Journal.Forget(policy.Bundle.Data.Revocations)
	}
}
