package pod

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

// saved keeps the last good policy in a file, for a sidecar that restarts while the operator is unreachable. The file holds a snapshot
// and the later deltas. Its modification time is when the operator last confirmed the policy.
type saved struct {
	file statefile.Log
}

func savedAt(path string) *saved {
	return &saved{file: statefile.Log{Path: path, Version: savedFormat}}
}

// load returns the saved policy, and when the operator last confirmed it. The policy is nil if nothing is saved.
func (s *saved) load() (*policy, time.Time, error) {
	info, err := os.Stat(s.file.Path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, time.Time{}, nil
	} else if err != nil {
		return nil, time.Time{}, err
	}
	records, err := s.file.Read()
	if err != nil {
		return nil, time.Time{}, fmt.Errorf("%s: %w", s.file.Path, err)
	}
	var current *policy
	for _, record := range records {
		var u update
		// The decoder's own error could quote a secret.
		if err := json.Unmarshal(record, &u); err != nil {
			return nil, time.Time{}, fmt.Errorf("%s is damaged", s.file.Path)
		}
		current, err = current.with(&u, info.ModTime())
		if err != nil {
			return nil, time.Time{}, fmt.Errorf("%s: %w", s.file.Path, err)
		}
	}
	return current, info.ModTime(), nil
}

// add saves the update u, which produced result. On failure it removes the file, so that a restart cannot go back to an older policy.
func (s *saved) add(u *update, result *policy) error {
	err := s.write(u, result)
	if err != nil {
		err = errors.Join(err, s.file.Remove())
	}
	return err
}

func (s *saved) write(u *update, result *policy) error {
	// A snapshot is saved as it came, unless the sidecar has added former grants of its own.
	if records, ok := s.file.Records(); u.Delta && (!ok || records > maxDeltas) || !u.Delta && len(result.bundle.Data.FormerGrants) > 0 {
		var archive bytes.Buffer
		if err := result.bundle.Write(&archive); err != nil {
			return err
		}
		u = &update{ETag: result.etag, Archive: archive.Bytes(), Secrets: result.secrets, SecretsVersion: result.secretsVersion}
	}
	record, err := json.Marshal(u)
	switch {
	case err != nil:
		return err
	case u.Delta:
		return s.file.Append(record)
	}
	return s.file.Replace(record)
}

// confirm records that the operator has no newer policy. An error is ignored, because it only makes the saved policy look older.
func (s *saved) confirm(now time.Time) {
	_ = os.Chtimes(s.file.Path, now, now)
}
