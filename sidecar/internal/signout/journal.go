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
	// FileName is the journal's name in the state directory. It is a statefile.Log.
	FileName      = "signouts.jsonl"
	formatVersion = 1
	// spareRecords is how many superseded records the file may hold before it is written anew.
	spareRecords = 1024
)

// Journal is safe for concurrent use. Readers never wait for the disk.
type Journal struct {
	// writing orders all changes, so its holder may read users without mu.
	writing sync.Mutex
	file    statefile.Log
	// stale is set when the file lacks something, or may end in a torn line.
	stale bool

	mu    sync.RWMutex
	users map[string]bundle.Revocation
}

// Open reads the journal in dir, or starts one. It fails on a damaged journal, since going on would
// sign its users back in.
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
	// A full disk must not keep everyone from being served. Until it has room, Record fails.
	if err := j.Flush(); err != nil && !statefile.IsFull(err) {
		return nil, err
	}
	return j, nil
}

// Lookup returns what the journal holds against a user.
func (j *Journal) Lookup(user string) bundle.Revocation {
	j.mu.RLock()
	defer j.mu.RUnlock()
	return j.users[user]
}

// Record signs a user out. When it returns nil the sign-out is on disk. With an error it is in force
// all the same, and the next Record or Flush tries the disk again.
func (j *Journal) Record(user string, revocation bundle.Revocation) error {
	j.writing.Lock()
	defer j.writing.Unlock()
	merged := j.users[user].Merge(revocation)
	// The disk comes first, so that no other request is answered from a sign-out that a crash could undo.
	j.stale = j.stale || merged != j.users[user] && j.file.Append(encode(user, merged)) != nil
	j.mu.Lock()
	j.users[user] = merged
	j.mu.Unlock()
	records, _ := j.file.Records()
	j.stale = j.stale || records > len(j.users)+spareRecords
	return j.flush()
}

// All returns a copy of what the journal holds, by user.
func (j *Journal) All() map[string]bundle.Revocation {
	j.mu.RLock()
	defer j.mu.RUnlock()
	return maps.Clone(j.users)
}

// Forget drops the selected sign-outs. The file follows at the next Flush.
func (j *Journal) Forget(selected func(user string, revocation bundle.Revocation) bool) {
	j.writing.Lock()
	defer j.writing.Unlock()
	j.mu.Lock()
	defer j.mu.Unlock()
	before := len(j.users)
	maps.DeleteFunc(j.users, selected)
	j.stale = j.stale || len(j.users) < before
}

// Flush writes whatever an earlier failure left out of the file.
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
	// CRC finds damage that leaves valid JSON: one changed letter would sign a user back in.
	CRC uint32 `json:"crc"`
}

func (r record) checksum() uint32 {
	return crc32.ChecksumIEEE(fmt.Appendf(nil, "%d %d %s", r.CutOff, r.TokenCutOff, r.User))
}

func encode(user string, revocation bundle.Revocation) []byte {
	// The checksum is of the name as JSON will spell it.
	r := record{User: string([]rune(user)), CutOff: revocation.CutOff, TokenCutOff: revocation.TokenCutOff}
	r.CRC = r.checksum()
	line, _ := json.Marshal(r) // Valid text and numbers always encode.
	return line
}

func decode(line []byte) (user string, revocation bundle.Revocation, ok bool) {
	var r record
	ok = json.Unmarshal(line, &r) == nil && r.CRC == r.checksum()
	return r.User, bundle.Revocation{CutOff: r.CutOff, TokenCutOff: r.TokenCutOff}, ok
}
