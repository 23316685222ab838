// Package store keeps the state that outlasts a request: rate-limit windows, single-use (once) values that were
// consumed, sessions, and recent audit events. It stores secrets only as digests or encrypted.
package store

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"time"
)

// Store holds one Gate's state, and is safe for concurrent use. Callers supply the time, so pods that share a Store need clocks that agree.
type Store interface {
	// Reserve counts a request in every window and returns zero. If any window is full, it counts nothing and
	// returns how long to wait. It cannot fail: if the store is unreachable, it counts in this process alone.
	Reserve(ctx context.Context, windows []Window, slot Slot) (wait time.Duration)
	// Release undoes a Reserve.
	Release(ctx context.Context, windows []Window, slot Slot)

	// Consume marks a value as used for ttl, and returns false if it already was.
	Consume(ctx context.Context, value Key, slot Slot, ttl time.Duration) (bool, error)
	// Restore undoes a Consume, if the value was consumed with the same slot.
	Restore(ctx context.Context, value Key, slot Slot) error

	// AddSession stores a session, and then ends the user's oldest sessions until at most keep remain.
	AddSession(ctx context.Context, session *Session, keep int) (evicted []Key, err error)
	// Session returns a live session, or else ErrNoSession.
	Session(ctx context.Context, id Key, now time.Time) (*Session, error)
	// ChangeSession applies change to a live session, and stores and returns the result. It may call change more than once.
	ChangeSession(ctx context.Context, id Key, now time.Time, change func(*Session)) (*Session, error)
	// Sessions returns a user's live sessions, oldest first.
	Sessions(ctx context.Context, subject string, now time.Time) ([]*Session, error)
	// EndSession removes a session, if it is there.
	EndSession(ctx context.Context, session *Session) error
	// EndSessions reads every session, and removes those that are selected.
	EndSessions(ctx context.Context, selected func(*Session) bool) error

	// AddEvents appends to the history, which keeps the last MaxEvents events and also the last MaxEvents pinned events.
	AddEvents(ctx context.Context, events ...NewEvent) error
	// Events returns the history's events whose IDs are greater than after, oldest first.
	Events(ctx context.Context, after uint64) ([]Event, error)
	// NoteUse records when an API token was last used. The record is kept until expires.
	NoteUse(ctx context.Context, token Key, at, expires time.Time) error
	// LastUse returns what NoteUse recorded, or the zero time.
	LastUse(ctx context.Context, token Key) (time.Time, error)

	// NotePerson replaces the record of a person who has signed in. The record is kept until expires.
	NotePerson(ctx context.Context, subject, record string, now, expires time.Time) error
	// Person returns what NotePerson recorded, or "".
	Person(ctx context.Context, subject string, now time.Time) (string, error)
	// People returns every person's record. After an eviction, it may include an older record of someone beside their latest.
	People(ctx context.Context, now time.Time) ([]string, error)
}

// MaxEvents is how many recent audit events the history keeps.
const MaxEvents = 10000

// NewEvent is an audit line to add to the history. If Pinned is set, only newer pinned events can push it out of the history.
type NewEvent struct {
	Line   []byte
	Pinned bool
}

// Event is an audit line in the history. IDs rise from 1.
type Event struct {
	ID   uint64
	Line []byte
}

// ErrNoSession means that a session has ended, or never existed.
var ErrNoSession = errors.New("there is no such session")

// Key is the SHA-256 digest of a value. As text, it is hexadecimal.
type Key [sha256.Size]byte

// KeyOf hashes a value into its Key.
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

// Window identifies one rate limit's count for one key, such as a user. Requests and Per give the allowed rate.
type Window struct {
	Limit    string
	Key      Key
	Requests int
	Per      time.Duration
}

// Slot identifies one request's reservations in rate-limit windows and on a once value, so that they can be undone.
type Slot struct {
	At time.Time
	// Nonce distinguishes requests that arrive in the same microsecond.
	Nonce uint64
}
