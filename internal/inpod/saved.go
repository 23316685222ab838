package inpod

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"github.com/go-json-experiment/json"

	"pinfold.dev/pinfold/internal/statefile"
)

const (
	savedFile   = "policy.jsonl"
	savedFormat = 1
	// maxDeltas is how many deltas the file holds before it is written anew as one snapshot.
	maxDeltas = 1024
)

// saved is the last good policy, for a sidecar that restarts while the operator is away: a snapshot
// and the deltas since, one a line. The file's time is when the operator last confirmed it.
type saved struct {
	path string
	// deltas counts the lines after the first, and is negative while there is no snapshot to add one to.
	deltas int
}

// load returns nil if nothing is saved.
func (s *saved) load() (*policy, time.Time, error) {
	s.deltas = -1
	info, err := os.Stat(s.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, time.Time{}, nil
	} else if err != nil {
		return nil, time.Time{}, err
	}
	content, err := os.ReadFile(s.path)
	if err != nil {
		return nil, time.Time{}, err
	}
	var current *policy
	for line := range bytes.Lines(content) {
		// A line without its end was torn by a crash, before its update took effect.
		if !bytes.HasSuffix(line, []byte("\n")) {
			break
		}
		var u update
		if json.Unmarshal(line, &u) != nil || u.Format != savedFormat {
			return nil, time.Time{}, fmt.Errorf("%s is damaged, or from a later release", s.path)
		}
		if current, err = current.with(&u, info.ModTime()); err != nil {
			return nil, time.Time{}, fmt.Errorf("%s: %w", s.path, err)
		}
	}
	return current, info.ModTime(), nil
}

// add saves an update, which has led to result. If it cannot, it removes what was saved: a restart
// must not go back to that.
func (s *saved) add(u *update, result *policy) error {
	err := s.write(u, result)
	if err != nil {
		err = errors.Join(err, s.remove())
	}
	return err
}

func (s *saved) write(u *update, result *policy) error {
	// A snapshot is saved as it came, unless the sidecar has added former grants of its own.
	if u.Delta && (s.deltas < 0 || s.deltas >= maxDeltas) || !u.Delta && len(result.bundle.Data.FormerGrants) > 0 {
		var archive bytes.Buffer
		if err := result.bundle.Write(&archive); err != nil {
			return err
		}
		u = &update{Format: savedFormat, ETag: result.etag, Archive: archive.Bytes(), Secrets: result.secrets, SecretsVersion: result.secretsVersion}
	}
	line, err := json.Marshal(u)
	if line = append(line, '\n'); err != nil {
		return err
	}
	if !u.Delta {
		s.deltas = 0
		return statefile.WriteBytes(s.path, line)
	}
	file, err := os.OpenFile(s.path, os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	s.deltas++
	_, err = file.Write(line)
	return errors.Join(err, file.Close())
}

// confirm records that the operator has nothing newer. Failing only makes the policy seem older.
func (s *saved) confirm(now time.Time) {
	_ = os.Chtimes(s.path, now, now)
}

func (s *saved) remove() error {
	s.deltas = -1
	if err := os.Remove(s.path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
