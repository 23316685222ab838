package store

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"go.etcd.io/bbolt"
)

// Embedded is the Store of a Gate that runs on one machine. It keeps rate limits in memory, and everything else in a File.
type Embedded struct {
	*Windows

	file  *File
	scope Key
}

// Store returns the Store for a scope, which is NAMESPACE/GATE.
func (f *File) Store(scope string, windows *Windows) Embedded {
	return Embedded{Windows: windows, file: f, scope: KeyOf(scope)}
}

func (e Embedded) key(k Key) []byte {
	return slices.Concat(e.scope[:], k[:])
}

func (e Embedded) userKey(session *Session) []byte {
	return append(e.key(KeyOf(session.Subject)), session.ID[:]...)
}

// isUnexpired reports whether a record exists, and the expiry that it begins with is after now.
func isUnexpired(record []byte, now time.Time) bool {
	return record != nil && now.UnixMicro() < int64(binary.BigEndian.Uint64(record)) //nolint:gosec // It was an int64.
}

// errSpent rolls back the transaction for a value that was already used, which avoids a write to the disk.
var errSpent = errors.New("spent")

func (e Embedded) Consume(_ context.Context, value Key, slot Slot, ttl time.Duration) (bool, error) {
	err := e.file.update(func(tx *bbolt.Tx) error {
		if isUnexpired(tx.Bucket(onceBucket).Get(e.key(value)), slot.At) {
			return errSpent
		}
		expires := binary.BigEndian.AppendUint64(nil, uint64(slot.At.Add(ttl).UnixMicro()))
		return tx.Bucket(onceBucket).Put(e.key(value), binary.BigEndian.AppendUint64(expires, slot.Nonce))
	})
	if errors.Is(err, errSpent) {
		return false, nil
	}
	return err == nil, err
}

func (e Embedded) Restore(_ context.Context, value Key, slot Slot) error {
	return e.file.update(func(tx *bbolt.Tx) error {
		if !bytes.HasSuffix(tx.Bucket(onceBucket).Get(e.key(value)), binary.BigEndian.AppendUint64(nil, slot.Nonce)) {
			return nil
		}
		return tx.Bucket(onceBucket).Delete(e.key(value))
	})
}

func (e Embedded) AddSession(_ context.Context, session *Session, keep int) (evicted []Key, err error) {
	err = e.file.update(func(tx *bbolt.Tx) error {
		others, err := e.sessions(tx, session.Subject, time.UnixMicro(session.Created))
		for _, oldest := range others[:max(0, len(others)+1-keep)] {
			evicted = append(evicted, oldest.ID)
			err = errors.Join(err, e.remove(tx, oldest))
		}
		return errors.Join(err, e.put(tx, session), tx.Bucket(userBucket).Put(e.userKey(session), nil))
	})
	return evicted, err
}

func (e Embedded) Session(_ context.Context, id Key, now time.Time) (session *Session, err error) {
	err = e.file.view(func(tx *bbolt.Tx) error {
		session, err = e.get(tx, id, now)
		return err
	})
	return session, err
}

func (e Embedded) ChangeSession(_ context.Context, id Key, now time.Time, change func(*Session)) (session *Session, err error) {
	err = e.file.update(func(tx *bbolt.Tx) error {
		session, err = e.get(tx, id, now)
		if err != nil {
			return err
		}
		change(session)
		return e.put(tx, session)
	})
	return session, err
}

func (e Embedded) Sessions(_ context.Context, subject string, now time.Time) (sessions []*Session, err error) {
	err = e.file.view(func(tx *bbolt.Tx) error {
		sessions, err = e.sessions(tx, subject, now)
		return err
	})
	return sessions, err
}

func (e Embedded) EndSession(_ context.Context, session *Session) error {
	return e.file.update(func(tx *bbolt.Tx) error { return e.remove(tx, session) })
}

func (e Embedded) EndSessions(_ context.Context, selected func(*Session) bool) error {
	return e.file.update(func(tx *bbolt.Tx) error {
		var ended []*Session
		cursor := tx.Bucket(sessionBucket).Cursor()
		for key, record := cursor.Seek(e.scope[:]); bytes.HasPrefix(key, e.scope[:]); key, record = cursor.Next() {
			// A record that cannot be decoded authenticates nobody, so it is safe to skip.
			if session, err := decodeSession(record); err == nil && selected(session) {
				ended = append(ended, session)
			}
		}
		var err error
		for _, session := range ended {
			err = errors.Join(err, e.remove(tx, session))
		}
		return err
	})
}

func (e Embedded) sessions(tx *bbolt.Tx, subject string, now time.Time) (live []*Session, err error) {
	prefix := e.key(KeyOf(subject))
	cursor := tx.Bucket(userBucket).Cursor()
	for key, _ := cursor.Seek(prefix); bytes.HasPrefix(key, prefix); key, _ = cursor.Next() {
		if session, err := e.get(tx, Key(key[len(prefix):]), now); err == nil {
			live = append(live, session)
		} else if !errors.Is(err, ErrNoSession) {
			return nil, err
		}
	}
	slices.SortFunc(live, func(a, b *Session) int { return cmp.Compare(a.Created, b.Created) })
	return live, nil
}

func (e Embedded) get(tx *bbolt.Tx, id Key, now time.Time) (*Session, error) {
	return liveSession(tx.Bucket(sessionBucket).Get(e.key(id)), now)
}

func (e Embedded) put(tx *bbolt.Tx, session *Session) error {
	record, err := session.encode()
	if err != nil {
		return err
	}
	return tx.Bucket(sessionBucket).Put(e.key(session.ID), record)
}

func (e Embedded) remove(tx *bbolt.Tx, session *Session) error {
	return errors.Join(tx.Bucket(sessionBucket).Delete(e.key(session.ID)), tx.Bucket(userBucket).Delete(e.userKey(session)))
}
