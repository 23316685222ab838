// Package statefile writes the files of a state directory so that a crash leaves each one whole.
package statefile

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// Write atomically replaces the file at path with the output of fill, using mode 0600. If it returns nil, the new content is on disk.
// Only one writer may use a path at a time.
func Write(path string, fill func(io.Writer) error) error {
	return Replace(path, func(staged string) error {
		file, err := os.OpenFile(staged, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if err != nil {
			return err
		}
		return errors.Join(fill(file), file.Sync(), file.Close())
	})
}

// Replace is like Write, but create must itself create and sync the new file, at the path staged.
func Replace(path string, create func(staged string) error) error {
	staged := path + ".new"
	// A staged file from an earlier attempt is removed, because it would keep its old mode and content.
	if err := os.Remove(staged); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := create(staged); err != nil {
		// If this removal fails, the next attempt removes the staged file.
		_ = os.Remove(staged)
		return err
	}
	if err := os.Rename(staged, path); err != nil {
		return err
	}
	return syncParent(path)
}

// Remove deletes a file if it exists, and syncs its directory so that a crash cannot bring the file back.
func Remove(path string) error {
	if err := os.Remove(path); errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	return syncParent(path)
}

// MakeDir makes a folder, with mode 0700, unless it is there.
func MakeDir(path string) error {
	if err := os.Mkdir(path, 0o700); errors.Is(err, fs.ErrExist) {
		return nil
	} else if err != nil {
		return err
	}
	return syncParent(path)
}

func syncParent(path string) error {
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// WriteBytes is like Write, for content that is already in memory.
func WriteBytes(path string, content []byte) error {
	return Write(path, func(out io.Writer) error {
		_, err := out.Write(content)
		return err
	})
}
