// Package statefile writes the files of a state directory so that a crash leaves each one whole.
package statefile

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// Write replaces the file at path, with mode 0600, by what fill writes. When it returns nil the new
// content is on disk. Only one writer may use a path at a time.
func Write(path string, fill func(io.Writer) error) error {
	return Replace(path, func(staged string) error {
		file, err := os.OpenFile(staged, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if err != nil {
			return err
		}
		return errors.Join(fill(file), file.Sync(), file.Close())
	})
}

// Replace is Write for a file that create makes and syncs itself, at the path that it is given.
func Replace(path string, create func(staged string) error) error {
	staged := path + ".new"
	// A file that was left there would keep its mode, and what it holds.
	if err := os.Remove(staged); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := create(staged); err != nil {
		// The next try removes it, if this cannot.
		_ = os.Remove(staged)
		return err
	}
	if err := os.Rename(staged, path); err != nil {
		return err
	}
	return syncParent(path)
}

// Remove deletes a file, if it is there, so that no crash brings it back.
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

// WriteBytes is Write for content that is at hand.
func WriteBytes(path string, content []byte) error {
	return Write(path, func(out io.Writer) error {
		_, err := out.Write(content)
		return err
	})
}
