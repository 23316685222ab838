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

func (r *Redis) AddEvents(ctx context.Context, events ...NewEvent) error {
	args := []string{strconv.Itoa(MaxEvents), strconv.FormatUint(r.lastEvent.Load(), 10)}
	for _, event := range events {
		args = append(args, strconv.FormatBool(event.Pinned), string(event.Line))
	}
	last, err := r.run(ctx, addEventsScript, []string{r.prefix + eventsKey, r.prefix + pinnedKey}, args...).AsUint64()
	if err == nil {
		r.lastEvent.Store(last)
	}
	return err
}

// withPinned returns the latest events, preceded by the pinned events that are older than all of them.
func withPinned(pinned, latest []Event) []Event {
	older := slices.DeleteFunc(pinned, func(event Event) bool { return len(latest) > 0 && event.ID >= latest[0].ID })
	return append(older, latest...)
}

func (r *Redis) Events(ctx context.Context, after uint64) ([]Event, error) {
	// Read the pinned events first. In the other order, a reader could get an event pinned between the two reads, and skip those just before it.
	pinned, err := r.readEvents(ctx, pinnedKey, after)
	if err != nil {
		return nil, err
	}
	latest, err := r.readEvents(ctx, eventsKey, after)
	if err != nil {
		return nil, err
	}
	events := withPinned(pinned, latest)
	if len(events) > 0 {
		r.lastEvent.Store(events[len(events)-1].ID)
	}
	return events, nil
}

func (r *Redis) readEvents(ctx context.Context, key string, after uint64) ([]Event, error) {
	members, err := r.do(ctx, func(b valkey.Builder) valkey.Completed {
		return b.Zrangebyscore().Key(r.prefix + key).Min("(" + strconv.FormatUint(after, 10)).Max("+inf").Build()
	}).AsStrSlice()
	events := make([]Event, len(members))
	for i, member := range members {
		id, line, _ := strings.Cut(member, " ")
		events[i].Line = []byte(line)
		events[i].ID, _ = strconv.ParseUint(id, 10, 64) // The add_events script wrote this number, so it parses.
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

func (e Embedded) pinnedName() []byte { return slices.Concat(e.scope[:], []byte("pinned")) }

func (e Embedded) AddEvents(_ context.Context, events ...NewEvent) error {
	return e.file.update(func(tx *bbolt.Tx) error {
		latest, err := tx.Bucket(eventBucket).CreateBucketIfNotExists(e.scope[:])
		pinned, pinnedErr := tx.Bucket(eventBucket).CreateBucketIfNotExists(e.pinnedName())
		if err := errors.Join(err, pinnedErr); err != nil {
			return err
		}
		for _, event := range events {
			id, err := latest.NextSequence()
			err = errors.Join(err, latest.Put(eventKey(id), event.Line), latest.Delete(eventKey(id-MaxEvents)))
			if err == nil && event.Pinned {
				err = pin(pinned, id, event.Line)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// pin adds an event to the pinned bucket, and drops the oldest if there are more than MaxEvents. The bucket's sequence counts the additions.
func pin(pinned *bbolt.Bucket, id uint64, line []byte) error {
	count, err := pinned.NextSequence()
	if err == nil && count > MaxEvents {
		oldest, _ := pinned.Cursor().First()
		err = pinned.Delete(oldest)
	}
	return errors.Join(err, pinned.Put(eventKey(id), line))
}

func (e Embedded) Events(_ context.Context, after uint64) (events []Event, err error) {
	err = e.file.view(func(tx *bbolt.Tx) error {
		gates := tx.Bucket(eventBucket)
		events = withPinned(eventsIn(gates.Bucket(e.pinnedName()), after), eventsIn(gates.Bucket(e.scope[:]), after))
		return nil
	})
	return events, err
}

// eventsIn returns a bucket's events whose IDs are greater than after. The bucket may be nil.
func eventsIn(bucket *bbolt.Bucket, after uint64) (events []Event) {
	if bucket == nil {
		return nil
	}
	cursor := bucket.Cursor()
	for key, line := cursor.Seek(eventKey(after + 1)); key != nil; key, line = cursor.Next() {
		events = append(events, Event{ID: binary.BigEndian.Uint64(key), Line: slices.Clone(line)})
	}
	return events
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
