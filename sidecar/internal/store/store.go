// Package store keeps what requests leave behind: the windows of limits, spent once values, sessions,
// and a history of events. It holds digests, never the values themselves.
package store

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"time"
)

// Store is safe for concurrent use. Callers give it the time, so pods that share one need clocks that agree.
type Store interface {
	// Reserve takes the slot in every window and returns zero, or takes none and returns how long to
	// wait. It cannot fail: a store that is out of reach counts in this process alone.
	Reserve(ctx context.Context, windows []Window, slot Slot) (wait time.Duration)
	// Release gives back what Reserve took.
	Release(ctx context.Context, windows []Window, slot Slot)

	// Consume marks a value as used for ttl, and returns false if it already was.
	Consume(ctx context.Context, value Key, slot Slot, ttl time.Duration) (bool, error)
	// Restore undoes a Consume, if that was for the same slot.
	Restore(ctx context.Context, value Key, slot Slot) error

	// AddSession stores a session, then ends its user's oldest until at most keep are live.
	AddSession(ctx context.Context, session *Session, keep int) (evicted []Key, err error)
	// Session fails with ErrNoSession unless the session is live.
	Session(ctx context.Context, id Key, now time.Time) (*Session, error)
	// ChangeSession stores what change makes of a live session, and returns that. It may call change more than once.
	ChangeSession(ctx context.Context, id Key, now time.Time, change func(*Session)) (*Session, error)
	// Sessions returns a user's live sessions, oldest first.
	Sessions(ctx context.Context, subject string, now time.Time) ([]*Session, error)
	// EndSession removes a session, if it is there.
	EndSession(ctx context.Context, session *Session) error
	// EndSessions reads every session, and removes those that are selected.
	EndSessions(ctx context.Context, selected func(*Session) bool) error

	// AddEvents appends to the history, which keeps the last MaxEvents, and the last MaxEvents that are pinned.
	AddEvents(ctx context.Context, events ...NewEvent) error
	// Events returns, oldest first, those of the history whose IDs are above after.
	Events(ctx context.Context, after uint64) ([]Event, error)
	// NoteUse records when a token was used, until it expires.
	NoteUse(ctx context.Context, token Key, at, expires time.Time) error
	// LastUse returns what NoteUse recorded, or the zero time.
	LastUse(ctx context.Context, token Key) (time.Time, error)
}

// MaxEvents is the length of the history.
const MaxEvents = 10000

// NewEvent is a line of the audit log for the history. Only other Pinned ones can push a Pinned one out.
type NewEvent struct {
	Line   []byte
	Pinned bool
}

// Event is a line of the audit log. IDs rise from 1.
type Event struct {
	ID   uint64
	Line []byte
}

// ErrNoSession means that a session has ended, or never was.
var ErrNoSession = errors.New("there is no such session")

// Key is the SHA-256 digest of a value. As text, it is hexadecimal.
type Key [sha256.Size]byte

// KeyOf returns the Key of a value.
func KeyOf(value string) Key { return sha256.Sum256([]byte(value)) }

func (k Key) String() string { return hex.EncodeToString(k[:]) }

func (k Key) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

func (k *Key) UnmarshalText(text []byte) error {
	if len(text) != hex.EncodedLen(len(k)) {
		return errors.New("an ID has 64 hexadecimal digits")
	}
	_, err := hex.Decode(k[:], text)
	return err
}

// Window is one caller's share of a limit.
type Window struct {
	Limit    string
	Key      Key
	Requests int
	Per      time.Duration
}

// Slot is one request's claim on windows and on a once value.
type Slot struct {
	At time.Time
	// Nonce tells apart requests of the same microsecond.
	Nonce uint64
}
