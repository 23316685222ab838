package store

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/valkey-io/valkey-go"
	"go.etcd.io/bbolt"
)

var addEventsScript = script("add_events")

func (r *Redis) AddEvents(ctx context.Context, lines [][]byte) error {
	args := []string{strconv.Itoa(MaxEvents), strconv.FormatUint(r.lastEvent.Load(), 10)}
	for _, line := range lines {
		args = append(args, string(line))
	}
	last, err := r.run(ctx, addEventsScript, []string{r.prefix + eventsKey}, args...).AsUint64()
	if err == nil {
		r.lastEvent.Store(last)
	}
	return err
}

func (r *Redis) Events(ctx context.Context, after uint64) ([]Event, error) {
	members, err := r.do(ctx, func(b valkey.Builder) valkey.Completed {
		return b.Zrangebyscore().Key(r.prefix + eventsKey).Min("(" + strconv.FormatUint(after, 10)).Max("+inf").Build()
	}).AsStrSlice()
	events := make([]Event, len(members))
	for i, member := range members {
		id, line, _ := strings.Cut(member, " ")
		events[i].Line = []byte(line)
		events[i].ID, _ = strconv.ParseUint(id, 10, 64) // The script wrote it.
	}
	if len(events) > 0 {
		r.lastEvent.Store(events[len(events)-1].ID)
	}
	return events, err
}

func (r *Redis) NoteUse(ctx context.Context, token Key, at, expires time.Time) error {
	return r.do(ctx, func(b valkey.Builder) valkey.Completed {
		return b.Set().Key(r.key(usedKeys, token)).Value(decimal(at.Unix())).Px(max(time.Millisecond, expires.Sub(at))).Build()
	}).Error()
}

func (r *Redis) LastUse(ctx context.Context, token Key) (time.Time, error) {
	text, err := r.get(ctx, r.key(usedKeys, token))
	if len(text) == 0 {
		return time.Time{}, err
	}
	at, err := strconv.ParseInt(string(text), 10, 64)
	return time.Unix(at, 0), err
}

func eventKey(id uint64) []byte { return binary.BigEndian.AppendUint64(nil, id) }

func (e Embedded) AddEvents(_ context.Context, lines [][]byte) error {
	return e.file.update(func(tx *bbolt.Tx) error {
		events, err := tx.Bucket(eventBucket).CreateBucketIfNotExists(e.scope[:])
		if err != nil {
			return err
		}
		for _, line := range lines {
			id, err := events.NextSequence()
			if err := errors.Join(err, events.Put(eventKey(id), line), events.Delete(eventKey(id-MaxEvents))); err != nil {
				return err
			}
		}
		return nil
	})
}

func (e Embedded) Events(_ context.Context, after uint64) (events []Event, err error) {
	err = e.file.view(func(tx *bbolt.Tx) error {
		bucket := tx.Bucket(eventBucket).Bucket(e.scope[:])
		if bucket == nil {
			return nil
		}
		cursor := bucket.Cursor()
		for key, line := cursor.Seek(eventKey(after + 1)); key != nil; key, line = cursor.Next() {
			events = append(events, Event{ID: binary.BigEndian.Uint64(key), Line: slices.Clone(line)})
		}
		return nil
	})
	return events, err
}

func (e Embedded) NoteUse(_ context.Context, token Key, at, expires time.Time) error {
	record := binary.BigEndian.AppendUint64(nil, uint64(expires.UnixMicro()))
	return e.file.update(func(tx *bbolt.Tx) error {
		return tx.Bucket(usedBucket).Put(e.key(token), binary.BigEndian.AppendUint64(record, uint64(at.Unix()))) //nolint:gosec // It is after 1970.
	})
}

func (e Embedded) LastUse(_ context.Context, token Key) (at time.Time, err error) {
	err = e.file.view(func(tx *bbolt.Tx) error {
		if record := tx.Bucket(usedBucket).Get(e.key(token)); record != nil {
			at = time.Unix(int64(binary.BigEndian.Uint64(record[8:])), 0) //nolint:gosec // It was an int64.
		}
		return nil
	})
	return at, err
}
