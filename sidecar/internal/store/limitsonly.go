package store

import (
	"context"
	"time"
)

// LimitsOnly stands where sessions and once values have nowhere to go. It counts limits in memory, and
// fails everything else with Reason.
type LimitsOnly struct {
	*Windows

	Reason error
}

// Consume fails.
func (l LimitsOnly) Consume(context.Context, Key, Slot, time.Duration) (bool, error) {
	return false, l.Reason
}

// Restore fails.
func (l LimitsOnly) Restore(context.Context, Key, Slot) error { return l.Reason }

// AddSession fails.
func (l LimitsOnly) AddSession(context.Context, *Session, int) ([]Key, error) { return nil, l.Reason }

// Session fails.
func (l LimitsOnly) Session(context.Context, Key, time.Time) (*Session, error) { return nil, l.Reason }

// UpdateSession fails.
func (l LimitsOnly) UpdateSession(context.Context, *Session) error { return l.Reason }

// Sessions fails.
func (l LimitsOnly) Sessions(context.Context, string, time.Time) ([]*Session, error) {
	return nil, l.Reason
}

// EndSession fails.
func (l LimitsOnly) EndSession(context.Context, *Session) error { return l.Reason }

// EndSessions fails.
func (l LimitsOnly) EndSessions(context.Context, func(*Session) bool) error { return l.Reason }
