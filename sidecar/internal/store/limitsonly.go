package store

import (
	"context"
	"time"
)

// LimitsOnly is the Store of a Gate that has no usable Redis or file. It counts rate limits in memory, and every other method fails with Reason.
type LimitsOnly struct {
	*Windows

	Reason error
}

func (l LimitsOnly) Consume(context.Context, Key, Slot, time.Duration) (bool, error) {
	return false, l.Reason
}

func (l LimitsOnly) Restore(context.Context, Key, Slot) error { return l.Reason }

func (l LimitsOnly) AddSession(context.Context, *Session, int) ([]Key, error) { return nil, l.Reason }

func (l LimitsOnly) Session(context.Context, Key, time.Time) (*Session, error) { return nil, l.Reason }

func (l LimitsOnly) ChangeSession(context.Context, Key, time.Time, func(*Session)) (*Session, error) {
	return nil, l.Reason
}

func (l LimitsOnly) AddEvents(context.Context, ...NewEvent) error { return l.Reason }

func (l LimitsOnly) Events(context.Context, uint64) ([]Event, error) { return nil, l.Reason }

func (l LimitsOnly) NoteUse(context.Context, Key, time.Time, time.Time) error { return l.Reason }

func (l LimitsOnly) LastUse(context.Context, Key) (time.Time, error) { return time.Time{}, l.Reason }

func (l LimitsOnly) Sessions(context.Context, string, time.Time) ([]*Session, error) {
	return nil, l.Reason
}

func (l LimitsOnly) EndSession(context.Context, *Session) error { return l.Reason }

func (l LimitsOnly) EndSessions(context.Context, func(*Session) bool) error { return l.Reason }

func (l LimitsOnly) NotePerson(context.Context, string, string, time.Time, time.Time) error {
	return l.Reason
}

func (l LimitsOnly) Person(context.Context, string, time.Time) (string, error) { return "", l.Reason }

func (l LimitsOnly) People(context.Context, time.Time) ([]string, error) { return nil, l.Reason }
