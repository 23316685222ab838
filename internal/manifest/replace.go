package manifest

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"pinfold.dev/pinfold/internal/statefile"
)

// ErrChanged means that another program has written, made or removed a file since Find or Scan returned its Source.
var ErrChanged = errors.New("has just changed: try again")

const (
	// lockPatience bounds the wait for a folder's lock, because the process that holds the lock may be suspended.
	lockPatience = 2 * time.Second
	lockPoll     = 2 * time.Millisecond
	// maxRewrites bounds how often Rewrite retries.
	maxRewrites = 8
)

// Find returns a Source for the current state of a path. If there is no such file, the Source's Err says so.
func Find(path string) Source {
	info, err := os.Stat(path)
	if err == nil && !info.Mode().IsRegular() {
		err = errors.New("it is not a plain file")
	}
	return Source{Path: path, Err: err, info: info}
}

// Replace writes the file atomically. It fails with ErrChanged if the file has changed since s was found. An existing file keeps its mode,
// and a symbolic link stays a link. A Source with only a Path stands for a missing file, which is made with the given mode.
func (s Source) Replace(content []byte, mode fs.FileMode) error {
	target := s.Path
	if resolved, err := filepath.EvalSymlinks(s.Path); err == nil {
		target = resolved
	}
	if s.info != nil {
		mode = s.info.Mode()
	}
	return inLockedFolder(target, func() error {
		return statefile.Replace(target, func(staged string) error {
			file, err := os.OpenFile(staged, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
			if err != nil {
				return err
			}
			_, err = file.Write(content)
			if err := errors.Join(err, file.Chmod(mode), file.Sync(), file.Close()); err != nil {
				return err
			}
			// Editors do not take the folder's lock, so check for their changes as late as possible, after the slow steps.
			return s.checkUnchanged()
		})
	})
}

// Remove deletes the file. It fails with ErrChanged if the file has changed since s was found.
func (s Source) Remove() error {
	return inLockedFolder(s.Path, func() error {
		if err := s.checkUnchanged(); err != nil {
			return err
		}
		return statefile.Remove(s.Path)
	})
}

func (s Source) checkUnchanged() error {
	if !s.Same(Find(s.Path)) || isBeingWritten(s.Path) {
		return fmt.Errorf("%s %w", s.Path, ErrChanged)
	}
	return nil
}

func isBeingWritten(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close() //nolint:errcheck // The file is only read.
	return hasWriter(file)
}

// Rewrite replaces a file's content with the result of edit. It retries if another program changes the file in the meantime.
func Rewrite(path string, edit func(content []byte) ([]byte, error)) (err error) {
	for range maxRewrites {
		source := Find(path)
		var content []byte
		content, err = readWith(source, readStill)
		if err == nil {
			content, err = edit(content)
		}
		if err == nil {
			err = source.Replace(content, 0)
		}
		if !errors.Is(err, ErrChanged) {
			break
		}
	}
	return err
}

// inLockedFolder runs work while it holds a lock on the folder of path, so that no other Pinfold process writes there.
func inLockedFolder(path string, work func() error) error {
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer folder.Close() //nolint:errcheck // Closing the folder only releases the lock.
	deadline := time.Now().Add(lockPatience)
	// Any other error means that the file system has no locks. The only protection is then checkUnchanged before each write.
	for errors.Is(syscall.Flock(int(folder.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK) {
		if time.Now().After(deadline) {
			return fmt.Errorf("another program keeps %s locked: let it finish", folder.Name())
		}
		time.Sleep(lockPoll)
	}
	return work()
}
