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
	// publishWait is how long a response waits for the operator to store the request's sign-out.
	publishWait = 2 * time.Second
	// retryInterval is how often a sign-out is retried after the disk or the operator failed to store it.
	retryInterval = time.Second
	// echoWait is how long to wait for a published sign-out to appear in a bundle, before publishing it again.
	echoWait = 10 * time.Second
	// roundTimeout limits one round of retries, including the last round at shutdown.
	roundTimeout = 10 * time.Second
)

// Service keeps the sign-outs of one process, which apply to all Gates that it serves. It is safe for concurrent use.
type Service struct {
	Journal *Journal
	Metrics *telemetry.Metrics
	// Publish, if set, stores a sign-out where every other sidecar will get it.
	Publish func(ctx context.Context, user string, revocation bundle.Revocation) error

	epoch atomic.Uint32
	mu    sync.Mutex
	views []*View
}

// Epoch returns a counter that rises after each sign-out that ends a user's API tokens and Shares.
func (s *Service) Epoch() uint32 { return s.epoch.Load() }

func (s *Service) joined() []*View {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.views)
}

// Run retries each sign-out until it has reached the disk and the other sidecars. It returns when ctx ends.
func (s *Service) Run(ctx context.Context) {
	published := map[publication]time.Time{}
	lifetime.Every(ctx, retryInterval, func() {
		// The error is ignored, because the request whose write first failed has logged it.
		_ = s.Journal.Flush()
		maps.DeleteFunc(published, func(_ publication, at time.Time) bool { return time.Since(at) > echoWait })
		// The error is ignored, because the next round tries again, and Close reports any sign-outs that are still unpublished.
		_ = s.publishPending(ctx, published)
	})
}

// Close makes a last attempt to publish the pending sign-outs and to write them to disk.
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

// publishPending publishes each sign-out that has not appeared in a bundle yet. It adds each one to the
// published map, and skips those that are already there.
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
		// One failure ends the round. Maps iterate in random order, so a failing sign-out cannot block the others for ever.
		if err := s.Publish(ctx, user, revocation); err != nil {
			return err
		}
		published[publication{user, revocation}] = time.Now()
	}
	return nil
}

// forgetPublished drops a sign-out from the journal once every Gate's policy includes it as a Revocation. If
// that Revocation is later deleted, the sign-out is then undone in this sidecar, as it is in the others.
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
