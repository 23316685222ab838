package pod

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"pinfold.dev/pinfold/sidecar"
)

const (
	longestPoll = 30 * time.Second
	// A failed poll is retried after a random pause. The pause's upper bound doubles from firstRetry to lastRetry.
	firstRetry = 100 * time.Millisecond
	lastRetry  = 3 * time.Second
	// shortPause is the pause between polls when the Gate's maxStaleness leaves no time for a long poll.
	shortPause = 250 * time.Millisecond
)

// follower keeps a sidecar's policy in step with the operator.
type follower struct {
	client  *client
	saved   *saved
	sidecar *sidecar.Sidecar
	log     *slog.Logger
	started time.Time
	// answered is when the operator last sent or confirmed a policy. It is nil until the first answer.
	answered atomic.Pointer[time.Time]

	// current is the latest policy. It is nil before the first policy and after the Gate is withdrawn. Only run's goroutine uses it.
	current *policy

	// mu keeps the timer that withdraws a stale policy from racing with an update that refreshes the policy.
	mu       sync.Mutex
	enforced *policy
	deadline time.Time
	timer    *time.Timer
}

// run polls the operator until ctx ends. While the operator is unreachable, the last policy stays in force.
func (f *follower) run(ctx context.Context) {
	f.resume(ctx)
	retry := firstRetry
	lastFailure := ""
	for ctx.Err() == nil {
		err := f.step(ctx)
		if err == nil || ctx.Err() != nil {
			retry = firstRetry
			lastFailure = ""
			continue
		}
		if err.Error() != lastFailure {
			f.log.Warn("cannot get policy from the operator", "error", err, "enforcing", f.sidecar.Ready() == nil)
		}
		f.client.moveOn()
		sleep(ctx, rand.N(retry)) //nolint:gosec // It only spreads retries out.
		retry = min(2*retry, lastRetry)
		lastFailure = err.Error()
	}
}

// silence returns the time since the operator last answered.
func (f *follower) silence() time.Duration {
	return time.Since(*cmp.Or(f.answered.Load(), &f.started))
}

func (f *follower) resume(ctx context.Context) {
	last, confirmed, err := f.saved.load()
	if err == nil && last != nil {
		err = f.enforce(ctx, last, confirmed)
	}
	if err != nil {
		f.log.Error("cannot use the saved policy, so waiting for the operator", "error", err)
		return
	}
	f.current = last
}

func (f *follower) step(ctx context.Context) error {
	wait := f.pollLength()
	u, err := f.client.poll(ctx, f.current, wait)
	now := time.Now()
	if err == nil {
		f.answered.Store(&now)
	}
	switch {
	case errors.Is(err, errNews):
		return nil
	case errors.Is(err, errWithdrawn):
		f.withdraw()
		f.current = nil
		return errors.Join(err, f.saved.file.Remove())
	case err != nil:
		return err
	case u == nil && f.current == nil:
		return errors.New("the operator sent no bundle")
	case u == nil:
		f.saved.confirm(now)
		err := f.enforce(ctx, f.current, now)
		if wait == 0 {
			sleep(ctx, shortPause)
		}
		return err
	}
	next, err := f.current.with(u, now)
	if err != nil {
		return err
	}
	// The policy is saved before it is enforced, so that a restart never goes back to an older policy.
	if err := f.saved.add(u, next); err != nil {
		f.log.Error("cannot save the policy, so a restart would have to wait for the operator", "error", err)
	}
	if err := f.enforce(ctx, next, now); err != nil {
		return errors.Join(err, f.saved.file.Remove())
	}
	f.current = next
	f.log.Info("policy in force", "revision", next.bundle.Revision, "delta", u.Delta)
	return nil
}

// pollLength returns how long the next poll may wait, leaving time to retry a failed poll before the policy goes stale. It returns zero
// while the sidecar has no policy in force.
func (f *follower) pollLength() time.Duration {
	f.mu.Lock()
	defer f.mu.Unlock()
	switch {
	case f.enforced == nil:
		return 0
	case f.deadline.IsZero():
		return longestPoll
	}
	return max(0, min(time.Until(f.deadline)/3, longestPoll)).Truncate(time.Second)
}

// enforce applies a policy that the operator confirmed at the given time, and arranges to withdraw the policy when it goes stale.
func (f *follower) enforce(ctx context.Context, p *policy, confirmed time.Time) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	var deadline time.Time
	if bound := p.bundle.Data.Gate.MaxStaleness; bound > 0 {
		deadline = confirmed.Add(time.Duration(bound) * time.Second)
		if time.Until(deadline) <= 0 {
			// p is already stale. The policy in force is no newer than p, so it is withdrawn too.
			f.enforced = nil
			f.sidecar.Withdraw()
			return nil
		}
	}
	if f.enforced != p {
		if err := f.sidecar.Apply(ctx, p.bundle, p.secrets); err != nil {
			return err
		}
	}
	if f.timer != nil {
		f.timer.Stop()
	}
	f.enforced = p
	f.deadline = deadline
	if !deadline.IsZero() {
		f.timer = time.AfterFunc(time.Until(deadline), func() { f.expire(deadline) })
	}
	return nil
}

func (f *follower) expire(deadline time.Time) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.deadline.Equal(deadline) && f.enforced != nil {
		f.log.Error("the policy is older than maxStaleness: refusing every request until the operator is back")
		f.enforced = nil
		f.sidecar.Withdraw()
	}
}

func (f *follower) withdraw() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.enforced = nil
	f.sidecar.Withdraw()
}

func sleep(ctx context.Context, length time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(length):
	}
}
