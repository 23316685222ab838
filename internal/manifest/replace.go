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

// ErrChanged means that another program has written, made or removed a file since it was found.
var ErrChanged = errors.New("has just changed: try again")

const (
	// lockPatience bounds the wait for a folder's lock, whose holder may have been suspended.
	lockPatience = 2 * time.Second
	lockPoll     = 2 * time.Millisecond
	// maxRewrites bounds how often Rewrite begins again.
	maxRewrites = 8
)

// Find returns the file at a path as it is now, whether or not there is one.
func Find(path string) Source {
	info, err := os.Stat(path)
	if err == nil && !info.Mode().IsRegular() {
		err = errors.New("it is not a plain file")
	}
	return Source{Path: path, Err: err, info: info}
}

// Replace writes the file in one step, or fails with ErrChanged unless it is still as it was found. A Source with only a
// Path stands for a file that was not there, which is made with the given mode. Any other keeps its mode, and a link
// stays a link.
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
			// An editor takes no lock, so the check comes after the slow steps.
			return s.checkUnchanged()
		})
	})
}

// Remove deletes the file, or fails with ErrChanged unless it is still as it was found.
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
	defer file.Close() //nolint:errcheck // It is only read.
	return hasWriter(file)
}

// Rewrite replaces a file by what edit makes of its content. It begins again if another program changes the file meanwhile.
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

// inLockedFolder keeps Pinfold's other processes from writing in the folder of a file while work runs.
func inLockedFolder(path string, work func() error) error {
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer folder.Close() //nolint:errcheck // Closing it only ends the lock.
	deadline := time.Now().Add(lockPatience)
	// Any other error is from a file system without locks, where the check before each write is all there is.
	for errors.Is(syscall.Flock(int(folder.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK) {
		if time.Now().After(deadline) {
			return fmt.Errorf("another program keeps %s locked: let it finish", folder.Name())
		}
		time.Sleep(lockPoll)
	}
	return work()
}
