package store

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"
	"strconv"
	"time"

	"go.etcd.io/bbolt"

	"pinfold.dev/pinfold/internal/statefile"
)

// FileName is the embedded store's name in the state directory.
const FileName = "store.db"

// The file's bbolt buckets. Every key except versionKey begins with KeyOf("NAMESPACE/GATE").
var (
	metaBucket = []byte("meta")
	versionKey = []byte("version")
	// onceBucket maps a used value's Key to two big-endian numbers: the expiry in microseconds, and the Slot's nonce.
	onceBucket = []byte("once")
	// sessionBucket maps an ID to a Session in JSON.
	sessionBucket = []byte("sessions")
	// userBucket indexes sessions by user. Each key is the Key of a user ID followed by a session's ID, and each value is empty.
	userBucket = []byte("users")
	// usedBucket maps a token's Key to two big-endian numbers: the record's expiry in microseconds, and the token's last use in seconds.
	usedBucket = []byte("used")
	// peopleBucket maps the Key of a user ID to a big-endian expiry in microseconds, followed by the person's record.
	peopleBucket = []byte("people")
	// eventBucket has two nested buckets per Gate, for its latest and its pinned events. Each maps big-endian IDs to audit lines.
	eventBucket = []byte("events")
)

// File is the bbolt file behind Embedded stores. Each write is on disk when it returns.
type File struct {
	db *bbolt.DB
}

// OpenFile opens or creates the store's file in dir. It fails on a damaged file, because starting afresh would let once values be used again.
func OpenFile(dir string) (*File, error) {
	f := &File{}
	path := filepath.Join(dir, FileName)
	err := guarded(func() (err error) {
		info, err := os.Stat(path)
		switch {
		case errors.Is(err, fs.ErrNotExist):
			err = statefile.Replace(path, create)
		case err == nil && info.Size() == 0:
			// bbolt would treat an empty file as a new database.
			err = errors.New("it is empty")
		}
		if err != nil {
			return err
		}
		f.db, err = bbolt.Open(path, 0o600, &bbolt.Options{Timeout: time.Second})
		if err != nil {
			return err
		}
		return f.db.Update(prepare)
	})
	if err == nil {
		err = f.Sweep(time.Time{})
	}
	if err != nil {
		if f.db != nil {
			_ = f.db.Close()
		}
		if statefile.IsFull(err) {
			return nil, fmt.Errorf("%s: %w: make room on that disk", path, err)
		}
		return nil, fmt.Errorf("%s: %w: restore it, or delete it and accept that sessions end and once values can be used again", path, err)
	}
	return f, nil
}

func create(path string) error {
	db, err := bbolt.Open(path, 0o600, nil)
	if err != nil {
		return err
	}
	return errors.Join(db.Update(prepare), db.Close())
}

func prepare(tx *bbolt.Tx) error {
	for _, name := range [][]byte{metaBucket, onceBucket, sessionBucket, userBucket, usedBucket, peopleBucket, eventBucket} {
		if _, err := tx.CreateBucketIfNotExists(name); err != nil {
			return err
		}
	}
	version := []byte(strconv.Itoa(formatVersion))
	if stored := tx.Bucket(metaBucket).Get(versionKey); stored != nil && !bytes.Equal(stored, version) {
		return errors.New("a later release wrote it")
	}
	return tx.Bucket(metaBucket).Put(versionKey, version)
}

// guarded runs work, and returns an error if bbolt panics or causes a memory fault, as it does on a damaged page.
func guarded(work func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if recover() != nil {
			err = errors.New("the embedded store is damaged")
		}
	}()
	return work()
}

func (f *File) view(read func(*bbolt.Tx) error) error {
	return guarded(func() error { return f.db.View(read) })
}

func (f *File) update(write func(*bbolt.Tx) error) error {
	return guarded(func() error { return f.db.Update(write) })
}

// Sweep removes expired records. It reads every record, so it also detects damage. f may be nil.
func (f *File) Sweep(now time.Time) error {
	if f == nil {
		return nil
	}
	return f.update(func(tx *bbolt.Tx) error {
		var removals []func() error
		var err error
		for _, bucket := range []*bbolt.Bucket{tx.Bucket(onceBucket), tx.Bucket(usedBucket), tx.Bucket(peopleBucket)} {
			err = errors.Join(err, bucket.ForEach(func(key, record []byte) error {
				if !isUnexpired(record, now) {
					removals = append(removals, func() error { return bucket.Delete(key) })
				}
				return nil
			}))
		}
		err = errors.Join(err, tx.Bucket(sessionBucket).ForEach(func(key, record []byte) error {
			session, err := decodeSession(record)
			if err == nil && !session.liveAt(now) {
				removals = append(removals, func() error { return Embedded{scope: Key(key)}.remove(tx, session) })
			}
			return err
		}))
		for _, remove := range removals {
			err = errors.Join(err, remove())
		}
		return err
	})
}

// Close closes the file. f may be nil.
func (f *File) Close() error {
	if f == nil {
		return nil
	}
	return f.db.Close()
}
