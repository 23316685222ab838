// Package signout keeps the sign-outs that this sidecar made, on disk and in memory.
package signout

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/go-json-experiment/json"

	"pinfold.dev/pinfold/internal/statefile"
	"pinfold.dev/pinfold/policy/bundle"
)

const (
	// FileName is the journal's name in the state directory. It has one JSON record a line.
	FileName      = "signouts.jsonl"
	formatVersion = 1
	// spareLines is how many superseded records the file may hold before it is written anew.
	spareLines = 1024
)

type record struct {
	Version     int    `json:"v"`
	User        string `json:"user"`
	CutOff      int64  `json:"cut_off"`
	TokenCutOff int64  `json:"token_cut_off,omitzero"`
}

// Journal is safe for concurrent use. Readers never wait for the disk.
type Journal struct {
	path string

	// writing orders all changes, so its holder may read users without mu.
	writing sync.Mutex
	lines   int
	// stale is set when the file lacks something, or may end in a torn line.
	stale bool

	mu    sync.RWMutex
	users map[string]bundle.Revocation
}

// Open reads the journal in dir, or starts one. It fails on a damaged journal, since going on would
// sign its users back in.
func Open(dir string) (*Journal, error) {
	j := &Journal{path: filepath.Join(dir, FileName), users: map[string]bundle.Revocation{}, stale: true}
	content, err := os.ReadFile(j.path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("reading the sign-out journal: %w", err)
	}
	number := 0
	// A crash can leave zeros where the file had grown and its data had not yet landed.
	for line := range bytes.Lines(bytes.TrimRight(content, "\x00")) {
		if number++; len(bytes.TrimSpace(line)) == 0 {
			continue
		}
		var r record
		err := json.Unmarshal(line, &r)
		switch {
		case err == nil && r.Version == formatVersion && r.User != "" && r.CutOff > 0:
			j.users[r.User] = j.users[r.User].Merge(bundle.Revocation{CutOff: r.CutOff, TokenCutOff: r.TokenCutOff})
		case errors.Is(err, io.ErrUnexpectedEOF) && !bytes.HasSuffix(line, []byte("\n")):
			// A crash tore the last write, so that sign-out was never answered.
		case err == nil && r.Version > formatVersion:
			return nil, fmt.Errorf("%s:%d: a later release wrote this sign-out journal: use that release", j.path, number)
		default:
			return nil, fmt.Errorf("%s:%d: the sign-out journal is damaged: restore it, or delete this line and accept that one sign-out is lost", j.path, number)
		}
	}
	return j, j.Flush()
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
	j.stale = j.stale || merged != j.users[user] && j.append(user, merged) != nil
	j.mu.Lock()
	j.users[user] = merged
	j.mu.Unlock()
	j.stale = j.stale || j.lines > len(j.users)+spareLines
	return j.flush()
}

// All returns a copy of what the journal holds, by user.
func (j *Journal) All() map[string]bundle.Revocation {
	j.mu.RLock()
	defer j.mu.RUnlock()
	return maps.Clone(j.users)
}

// Forget drops each sign-out that kept holds too. The file follows at the next Flush.
func (j *Journal) Forget(kept map[string]bundle.Revocation) {
	j.writing.Lock()
	defer j.writing.Unlock()
	j.mu.Lock()
	defer j.mu.Unlock()
	before := len(j.users)
	maps.DeleteFunc(j.users, func(user string, revocation bundle.Revocation) bool {
		return kept[user].Merge(revocation) == kept[user]
	})
	j.stale = j.stale || len(j.users) < before
}

// Flush writes whatever an earlier failure left out of the file.
func (j *Journal) Flush() error {
	j.writing.Lock()
	defer j.writing.Unlock()
	return j.flush()
}

func (j *Journal) append(user string, revocation bundle.Revocation) error {
	file, err := os.OpenFile(j.path, os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	j.lines++
	return errors.Join(writeRecord(file, user, revocation), file.Sync(), file.Close())
}

func (j *Journal) flush() error {
	if !j.stale {
		return nil
	}
	var content bytes.Buffer
	for _, user := range slices.Sorted(maps.Keys(j.users)) {
		if err := writeRecord(&content, user, j.users[user]); err != nil {
			return err
		}
	}
	if err := statefile.WriteBytes(j.path, content.Bytes()); err != nil {
		return fmt.Errorf("writing the sign-out journal: %w", err)
	}
	j.stale, j.lines = false, len(j.users)
	return nil
}

func writeRecord(out io.Writer, user string, revocation bundle.Revocation) error {
	line, err := json.Marshal(record{Version: formatVersion, User: user, CutOff: revocation.CutOff, TokenCutOff: revocation.TokenCutOff})
	if err == nil {
		_, err = out.Write(append(line, '\n'))
	}
	return err
}
