package statefile

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"slices"
	"syscall"

	"github.com/go-json-experiment/json"
)

// ErrLaterRelease means that a file has a version that this release does not know.
var ErrLaterRelease = errors.New("a later release wrote it")

// Log is a file with one record on each line, after a header line with the format's version and the number of records. The count tells a
// truncated file from a file whose last append was interrupted by a crash. A Log is not safe for concurrent use.
type Log struct {
	Path    string
	Version int

	// size is the file's length. It is zero unless the file is known to hold exactly what this Log wrote.
	size    int64
	records int
}

// header returns the first line. Its length does not depend on the count, so that it can be overwritten in place.
func (l *Log) header(records int) []byte {
	return fmt.Appendf(nil, "{\"v\":%d,\"records\":%10d}\n", l.Version, records)
}

// Read returns the records, the first of which is on line 2. Its errors do not name the file.
func (l *Log) Read() ([][]byte, error) {
	l.size = 0
	content, err := os.ReadFile(l.Path)
	if err != nil {
		return nil, err
	}
	var header struct {
		Version int  `json:"v"`
		Records *int `json:"records"`
	}
	first, rest, _ := bytes.Cut(content, []byte("\n"))
	switch err := json.Unmarshal(first, &header); {
	case err == nil && header.Version > l.Version:
		return nil, ErrLaterRelease
	case err != nil || header.Version != l.Version || header.Records == nil:
		return nil, errors.New("its first line is damaged")
	}
	records := slices.Collect(bytes.Lines(rest))
	// A last record that is incomplete and not counted was being written at a crash. It was never acknowledged, so it is dropped.
	if last := len(records) - 1; last >= max(0, *header.Records) && !bytes.HasSuffix(records[last], []byte("\n")) {
		records = records[:last]
	}
	if len(records) < *header.Records {
		return nil, fmt.Errorf("it has only %d of the %d records that its first line counts", len(records), *header.Records)
	}
	return records, nil
}

// Replace rewrites the whole file with the given records. A record must not contain a line ending.
func (l *Log) Replace(records ...[]byte) error {
	content := l.header(len(records))
	for _, record := range records {
		content = append(append(content, record...), '\n')
	}
	l.size = 0
	if err := WriteBytes(l.Path, content); err != nil {
		return err
	}
	l.size = int64(len(content))
	l.records = len(records)
	return nil
}

// Records returns the number of records in the file. ok is false before the first Replace and after a failed write, when Append fails.
func (l *Log) Records() (count int, ok bool) {
	return l.records, l.size > 0
}

// Append adds a record. If it returns nil, the record is on disk.
func (l *Log) Append(record []byte) (err error) {
	end := l.size
	l.size = 0
	if end == 0 {
		return errors.New("the file must be written anew")
	}
	file, err := os.OpenFile(l.Path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	written, err := file.WriteAt(append(slices.Clip(record), '\n'), end)
	// The record is synced before the header is updated, so that the count on disk never exceeds the records on disk.
	err = errors.Join(err, file.Sync())
	if err == nil {
		_, err = file.WriteAt(l.header(l.records+1), 0)
	}
	err = errors.Join(err, file.Close())
	if err == nil {
		l.size = end + int64(written)
		l.records++
	}
	return err
}

// Remove deletes the file, if it is there.
func (l *Log) Remove() error {
	l.size = 0
	if err := os.Remove(l.Path); !errors.Is(err, os.ErrNotExist) {
		return err
	}
	return nil
}

// IsFull reports whether an error means that a disk has no room.
func IsFull(err error) bool {
	return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT)
}
