package signout

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/lifetime"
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

// Service keeps the sign-outs of a Host, which hold at all of its Gates. It is safe for concurrent use.
type Service struct {
	Journal *Journal
	Metrics *telemetry.Metrics
	// Publish, if set, stores a sign-out for every other sidecar.
	Publish func(ctx context.Context, user string, revocation bundle.Revocation) error

	epoch atomic.Uint32
	mu    sync.Mutex
	views []*View
}

// Epoch rises after each sign-out that ends a user's API tokens, and so their Shares.
func (s *Service) Epoch() uint32 { return s.epoch.Load() }

func (s *Service) joined() []*View {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.views)
}

// Run sees to it that each sign-out reaches the disk and every other sidecar, until ctx ends.
func (s *Service) Run(ctx context.Context) {
	published := map[publication]time.Time{}
	lifetime.Every(ctx, retryInterval, func() {
		// The request that met the failure has logged it.
		_ = s.Journal.Flush()
		maps.DeleteFunc(published, func(_ publication, at time.Time) bool { return time.Since(at) > echoWait })
		// The next round tries again, and Close reports what is left.
		_ = s.publishPending(ctx, published)
	})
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

// forgetPublished drops from the journal each sign-out that every Gate's policy has, so that deleting a Revocation
// takes a sign-out back here as it does everywhere else.
func (s *Service) forgetPublished() {
	views := s.joined()
	if s.Publish == nil || len(views) == 0 {
		return
	}
	s.Journal.Forget(func(user string, revocation bundle.Revocation) bool {
		return !slices.ContainsFunc(views, func(v *View) bool {
			known := v.revocationOf(user)
			return known.Merge(revocation) != known
		})
	})
}
