package signout

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"sync/atomic"
	"time"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/streams"
	"pinfold.dev/pinfold/sidecar/internal/telemetry"
)

const (
	// publishWait is how long an answer waits for the operator to store its sign-out.
	publishWait = 2 * time.Second
	// retryInterval is how often a sign-out that the disk or the operator did not take is tried again.
	retryInterval = time.Second
	// echoWait is how long a sign-out that was published gets to come back in a bundle.
	echoWait = 10 * time.Second
	// roundTimeout bounds one round of retries, and so the last one at shutdown.
	roundTimeout = 10 * time.Second
)

// Service signs users out, and knows who has been. It is safe for concurrent use.
type Service struct {
	Journal *Journal
	Streams *streams.Registry
	Audit   *audit.Log
	Metrics *telemetry.Metrics
	// Publish, if set, stores a sign-out for every other sidecar.
	Publish func(ctx context.Context, user string, revocation bundle.Revocation) error

	// inPolicy holds the Revocations of the latest policy.
	inPolicy atomic.Pointer[map[string]bundle.Revocation]
	epoch    atomic.Uint32
}

// Epoch rises after each sign-out that ends API tokens, and so the user's Shares.
func (s *Service) Epoch() uint32 { return s.epoch.Load() }

// SetPolicy takes the Revocations of a policy that is about to take effect.
func (s *Service) SetPolicy(revocations map[string]bundle.Revocation) {
	s.inPolicy.Store(&revocations)
	s.forgetPublished()
}

// Lookup returns all that ends a user's credentials, from the journal and the latest policy.
func (s *Service) Lookup(user string) bundle.Revocation {
	// The journal forgets a sign-out once the policy has it, so the two are read in that order.
	revocation := s.Journal.Lookup(user)
	if inPolicy := s.inPolicy.Load(); inPolicy != nil {
		revocation = revocation.Merge((*inPolicy)[user])
	}
	return revocation
}

// SignOut records a sign-out, cuts the user's streams and logs the event. An error means that it holds only in memory.
func (s *Service) SignOut(ctx context.Context, user string, revocation bundle.Revocation, event *audit.Entry) error {
	err := s.Journal.Record(user, revocation)
	event.CutOff = revocation.CutOff
	s.Audit.Event(event)
	s.Streams.SignedOut(user)
	if revocation.TokenCutOff != 0 {
		s.epoch.Add(1)
		s.Streams.Changed()
	}
	s.Metrics.SignOuts.Inc()
	if s.Publish == nil {
		return err
	}
	// A client that hangs up must not keep its sign-out from the others.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), publishWait)
	defer cancel()
	// If this fails, Run publishes it later. If the journal failed, publishing does not make up for that:
	// a restart could still come back with the policy from before.
	_ = s.Publish(ctx, user, revocation)
	return err
}

// Run sees to it that each sign-out reaches the disk and every other sidecar, until ctx ends.
func (s *Service) Run(ctx context.Context) {
	ticker := time.NewTicker(retryInterval)
	defer ticker.Stop()
	published := map[publication]time.Time{}
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		// The request that met the failure has logged it.
		_ = s.Journal.Flush()
		maps.DeleteFunc(published, func(_ publication, at time.Time) bool { return time.Since(at) > echoWait })
		// The next round tries again, and Close reports what is left.
		_ = s.publishPending(ctx, published)
	}
}

// Close writes out and publishes what is pending.
func (s *Service) Close() error {
	err := s.publishPending(context.Background(), map[publication]time.Time{})
	if err != nil {
		err = fmt.Errorf("some sign-outs have not reached the other sidecars: %w", err)
	}
	return errors.Join(err, s.Journal.Flush())
}

type publication struct {
	user       string
	revocation bundle.Revocation
}

// publishPending publishes each sign-out that has not come back in a bundle, but for those in published,
// and adds them to that.
func (s *Service) publishPending(ctx context.Context, published map[publication]time.Time) error {
	if s.Publish == nil {
		return nil
	}
	s.forgetPublished()
	ctx, cancel := context.WithTimeout(ctx, roundTimeout)
	defer cancel()
	for user, revocation := range s.Journal.All() {
		if _, done := published[publication{user, revocation}]; done {
			continue
		}
		// One refusal ends the round. Maps iterate in random order, so no sign-out can block the others.
		if err := s.Publish(ctx, user, revocation); err != nil {
			return err
		}
		published[publication{user, revocation}] = time.Now()
	}
	return nil
}

// forgetPublished drops the sign-outs that the policy has, so that deleting a Revocation takes one back
// here as it does everywhere else.
func (s *Service) forgetPublished() {
	if inPolicy := s.inPolicy.Load(); inPolicy != nil && s.Publish != nil {
		s.Journal.Forget(*inPolicy)
	}
}
