package app

import (
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
	"syscall"
	"unicode"
)

// The two folders of a disk. They lie side by side, so that a rename can move a file from one to the other.
const (
	filesDir   = "files"
	uploadsDir = "uploads"
)

// disk keeps people's files. An upload lies outside them until it is whole.
type disk struct {
	top, files *os.Root
}

func newDisk(dir string, samples fs.FS) (disk, error) {
	if err := os.CopyFS(filepath.Join(dir, filesDir), samples); err != nil {
		return disk{}, err
	}
	top, err := os.OpenRoot(dir)
	if err != nil {
		return disk{}, err
	}
	if err := top.Mkdir(uploadsDir, 0o700); err != nil {
		return disk{}, err
	}
	files, err := top.OpenRoot(filesDir)
	return disk{top: top, files: files}, err
}

// store writes a file, and makes the folders above it. If it fails, a file that had the name is as it was.
func (d disk) store(name string, content io.Reader, replace bool) error {
	if !isLegible(name) {
		return errBadName
	}
	upload := path.Join(uploadsDir, rand.Text())
	defer d.top.Remove(upload) //nolint:errcheck // After a rename it is gone already.
	if err := d.receive(upload, content); err != nil {
		return err
	}
	if err := d.makeParents(name); err != nil {
		return err
	}
	// A hard link fails if the name is taken, so nothing can come between the check and the write.
	place := d.top.Link
	if replace {
		place = d.top.Rename
	}
	err := place(upload, path.Join(filesDir, name))
	switch {
	case err != nil && d.isFolder(name):
		return errFolderExists
	case errors.Is(err, fs.ErrExist):
		return errNotReplaced
	}
	return err
}

func (d disk) receive(upload string, content io.Reader) error {
	file, err := d.top.Create(upload)
	if err != nil {
		return err
	}
	_, err = io.Copy(file, content)
	return errors.Join(err, file.Sync(), file.Close())
}

func (d disk) makeFolder(name string) error {
	if !isLegible(name) {
		return errBadName
	}
	if err := d.makeParents(name); err != nil {
		return err
	}
	err := d.files.Mkdir(name, 0o700)
	switch {
	case err != nil && d.isFolder(name):
		return errFolderExists
	case errors.Is(err, fs.ErrExist):
		return errFileExists
	}
	return err
}

func (d disk) makeParents(name string) error {
	err := d.files.MkdirAll(path.Dir(name), 0o700)
	if errors.Is(err, fs.ErrExist) || errors.Is(err, syscall.ENOTDIR) {
		return errInsideFile
	}
	return err
}

func (d disk) deleteFile(name string) error {
	if d.isFolder(name) {
		return errFolderURL
	}
	return d.files.Remove(name)
}

// deleteFolder deletes all that is in the folder too.
func (d disk) deleteFolder(name string) error {
	if name == "." || !d.isFolder(name) {
		return errNotFound
	}
	return d.files.RemoveAll(name)
}

func (d disk) isFolder(name string) bool {
	info, err := d.files.Stat(name)
	return err == nil && info.IsDir()
}

// isLegible reports whether each part of a path has something other than dots, spaces and invisible characters.
func isLegible(name string) bool {
	shows := func(r rune) bool { return r != '.' && unicode.IsGraphic(r) && !unicode.IsSpace(r) }
	for part := range strings.SplitSeq(name, "/") {
		if !strings.ContainsFunc(part, shows) {
			return false
		}
	}
	return true
}
