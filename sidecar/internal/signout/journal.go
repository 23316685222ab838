// Package signout keeps the sign-outs that this sidecar made, on disk and in memory.
package signout

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"sync"

	"github.com/go-json-experiment/json"

	"pinfold.dev/pinfold/internal/statefile"
	"pinfold.dev/pinfold/policy/bundle"
)

const (
	// FileName is the journal's name in the state directory. The file has the format of a statefile.Log.
	FileName      = "signouts.jsonl"
	formatVersion = 1
	// spareRecords is how many superseded records the file may hold before it is written anew.
	spareRecords = 1024
)

// Journal records sign-outs in memory and in a file. It is safe for concurrent use, and readers never wait for the disk.
type Journal struct {
	// writing serializes all changes, so a goroutine that holds it may read the users map without locking mu.
	writing sync.Mutex
	file    statefile.Log
	// stale is set when the file must be rewritten, for example because it lacks a sign-out or may end in a partial line.
	stale bool

	mu    sync.RWMutex
	users map[string]bundle.Revocation
}

// Open reads the journal in dir, or starts one. It fails on a damaged journal, because going on would undo the sign-outs in it.
func Open(dir string) (*Journal, error) {
	path := filepath.Join(dir, FileName)
	j := &Journal{file: statefile.Log{Path: path, Version: formatVersion}, users: map[string]bundle.Revocation{}, stale: true}
	records, err := j.file.Read()
	_, unreadable := errors.AsType[*fs.PathError](err)
	switch {
	case err == nil, errors.Is(err, fs.ErrNotExist):
	case unreadable:
		return nil, fmt.Errorf("reading the sign-out journal: %w", err)
	case errors.Is(err, statefile.ErrLaterRelease):
		return nil, fmt.Errorf("%s: %w: use that release", path, err)
	default:
		return nil, fmt.Errorf("%s: the sign-out journal is damaged: %w: restore it, or fix that line and accept that sign-outs may be lost", path, err)
	}
	for i, line := range records {
		user, revocation, ok := decode(line)
		if !ok {
			return nil, fmt.Errorf("%s:%d: the sign-out journal is damaged: restore it, or delete this line, lower the count on the first, and accept that a sign-out is lost", path, i+2)
		}
		j.users[user] = j.users[user].Merge(revocation)
	}
	// A full disk must not stop the sidecar from starting. Record fails until the disk has room.
	if err := j.Flush(); err != nil && !statefile.IsFull(err) {
		return nil, err
	}
	return j, nil
}

// Lookup returns a user's recorded sign-outs, merged into one Revocation.
func (j *Journal) Lookup(user string) bundle.Revocation {
	j.mu.RLock()
	defer j.mu.RUnlock()
	return j.users[user]
}

// Record signs a user out. If it returns nil, the sign-out is on disk. If it returns an error, the sign-out
// is still in force in memory, and the next Record or Flush tries the disk again.
func (j *Journal) Record(user string, revocation bundle.Revocation) error {
	j.writing.Lock()
	defer j.writing.Unlock()
	merged := j.users[user].Merge(revocation)
	// Write to disk first, so that no other request sees a sign-out that a crash could undo.
	if !j.stale && merged != j.users[user] {
		err := j.file.Append(encode(user, merged))
		j.stale = err != nil
	}
	j.mu.Lock()
	j.users[user] = merged
	j.mu.Unlock()
	records, _ := j.file.Records()
	j.stale = j.stale || records > len(j.users)+spareRecords
	return j.flush()
}

// All returns a copy of the journal's sign-outs, by user.
func (j *Journal) All() map[string]bundle.Revocation {
	j.mu.RLock()
	defer j.mu.RUnlock()
	return maps.Clone(j.users)
}

// Forget drops the selected sign-outs from memory. The next Flush drops them from the file.
func (j *Journal) Forget(selected func(user string, revocation bundle.Revocation) bool) {
	j.writing.Lock()
	defer j.writing.Unlock()
	j.mu.Lock()
	defer j.mu.Unlock()
	before := len(j.users)
	maps.DeleteFunc(j.users, selected)
	j.stale = j.stale || len(j.users) < before
}

// Flush rewrites the file if it is out of date, as it is after a failed write.
func (j *Journal) Flush() error {
	j.writing.Lock()
	defer j.writing.Unlock()
	return j.flush()
}

func (j *Journal) flush() error {
	if !j.stale {
		return nil
	}
	records := make([][]byte, 0, len(j.users))
	for _, user := range slices.Sorted(maps.Keys(j.users)) {
		records = append(records, encode(user, j.users[user]))
	}
	if err := j.file.Replace(records...); err != nil {
		return fmt.Errorf("writing the sign-out journal: %w", err)
	}
	j.stale = false
	return nil
}

type record struct {
	User        string `json:"user"`
	CutOff      int64  `json:"cut_off"`
	TokenCutOff int64  `json:"token_cut_off,omitzero"`
	// CRC detects damage that leaves the JSON valid, since one changed letter would sign a user back in.
	CRC uint32 `json:"crc"`
}

func (r record) checksum() uint32 {
	return crc32.ChecksumIEEE(fmt.Appendf(nil, "%d %d %s", r.CutOff, r.TokenCutOff, r.User))
}

func encode(user string, revocation bundle.Revocation) []byte {
	// Replace invalid UTF-8 in the name first, so that the checksum covers the name as JSON will store it.
	r := record{User: string([]rune(user)), CutOff: revocation.CutOff, TokenCutOff: revocation.TokenCutOff}
	r.CRC = r.checksum()
	line, _ := json.Marshal(r) // Valid text and numbers always encode.
	return line
}

func decode(line []byte) (user string, revocation bundle.Revocation, ok bool) {
	var r record
	err := json.Unmarshal(line, &r)
	return r.User, bundle.Revocation{CutOff: r.CutOff, TokenCutOff: r.TokenCutOff}, err == nil && r.CRC == r.checksum()
}
