package store

import (
	"bytes"
	"context"
	"encoding/binary"
	"time"

	"github.com/valkey-io/valkey-go"
	"go.etcd.io/bbolt"
)

var notePersonScript = script("note_person")

func (r *Redis) NotePerson(ctx context.Context, subject, record string, now, expires time.Time) error {
	keys := []string{r.key(personKeys, KeyOf(subject)), r.prefix + peopleKey}
	return r.run(ctx, notePersonScript, keys, record, decimal(now.UnixMilli()), decimal(expires.UnixMilli())).Error()
}

func (r *Redis) Person(ctx context.Context, subject string, _ time.Time) (string, error) {
	record, err := r.get(ctx, r.key(personKeys, KeyOf(subject)))
	return string(record), err
}

func (r *Redis) People(ctx context.Context, now time.Time) ([]string, error) {
	return r.do(ctx, func(b valkey.Builder) valkey.Completed {
		return b.Zrangebyscore().Key(r.prefix + peopleKey).Min("(" + decimal(now.UnixMilli())).Max("+inf").Build()
	}).AsStrSlice()
}

// expiryBytes is the length of the expiry that precedes a record in peopleBucket.
const expiryBytes = 8

func (e Embedded) NotePerson(_ context.Context, subject, record string, _, expires time.Time) error {
	return e.file.update(func(tx *bbolt.Tx) error {
		return tx.Bucket(peopleBucket).Put(e.key(KeyOf(subject)), append(binary.BigEndian.AppendUint64(nil, uint64(expires.UnixMicro())), record...))
	})
}

func (e Embedded) Person(_ context.Context, subject string, now time.Time) (record string, err error) {
	err = e.file.view(func(tx *bbolt.Tx) error {
		if value := tx.Bucket(peopleBucket).Get(e.key(KeyOf(subject))); isUnexpired(value, now) {
			record = string(value[expiryBytes:])
		}
		return nil
	})
	return record, err
}

func (e Embedded) People(_ context.Context, now time.Time) (records []string, err error) {
	err = e.file.view(func(tx *bbolt.Tx) error {
		cursor := tx.Bucket(peopleBucket).Cursor()
		for key, value := cursor.Seek(e.scope[:]); bytes.HasPrefix(key, e.scope[:]); key, value = cursor.Next() {
			if isUnexpired(value, now) {
				records = append(records, string(value[expiryBytes:]))
			}
		}
		return nil
	})
	return records, err
}
