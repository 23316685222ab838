// Package sleep waits for time to pass, and stops waiting when a context ends.
package sleep

import (
	"context"
	"time"
)

// For waits for a duration. It returns false if ctx ends first.
func For(ctx context.Context, duration time.Duration) bool {
	return Until(ctx, time.After(duration))
}

// Until waits for the next tick of a timer or ticker. It returns false if ctx ends first.
func Until(ctx context.Context, tick <-chan time.Time) bool {
	select {
	case <-ctx.Done():
		return false
	case <-tick:
		return true
	}
}
