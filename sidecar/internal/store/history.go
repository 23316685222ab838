package store

import (
	"bytes"
	"context"
	_ "embed"
	"encoding/binary"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/gomodule/redigo/redis"
	"go.etcd.io/bbolt"
)

var (
	//go:embed lua/add_events.lua
	addEventsSource string
	addEventsScript = redis.NewScript(1, addEventsSource)
)

func (r *Redis) AddEvents(ctx context.Context, lines [][]byte) error {
	_, err := r.run(ctx, addEventsScript, redis.Args{r.prefix + eventsKey, MaxEvents}.AddFlat(lines)...)
	return err
}

func (r *Redis) Events(ctx context.Context, after uint64) ([]Event, error) {
	members, err := redis.ByteSlices(r.do(ctx, "ZRANGEBYSCORE", r.prefix+eventsKey, "("+strconv.FormatUint(after, 10), "+inf"))
	events := make([]Event, len(members))
	for i, member := range members {
		id, line, _ := bytes.Cut(member, []byte(" "))
		events[i].Line = line
		events[i].ID, _ = strconv.ParseUint(string(id), 10, 64) // The script wrote it.
	}
	return events, err
}

func (r *Redis) NoteUse(ctx context.Context, token Key, at, expires time.Time) error {
	_, err := r.do(ctx, "SET", r.key(usedKeys, token), at.Unix(), "PX", max(1, expires.Sub(at).Milliseconds()))
	return err
}

func (r *Redis) LastUse(ctx context.Context, token Key) (time.Time, error) {
	at, err := redis.Int64(r.do(ctx, "GET", r.key(usedKeys, token)))
	if errors.Is(err, redis.ErrNil) {
		return time.Time{}, nil
	}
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
