// Package manifest reads policy from YAML and JSON files, checks it as the API server would, and
// traces each finding back to its file and line.
package manifest

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
)

var extensions = []string{".yaml", ".yml", ".json"}

// Source is a file to read, as it was when it was found.
type Source struct {
	Path string
	// Err is set for a file or folder that cannot be read.
	Err  error
	info fs.FileInfo
}

// Same reports whether two findings are of one file, unchanged.
func (s Source) Same(other Source) bool {
	if s.Path != other.Path || s.info == nil || other.info == nil {
		return s.Path == other.Path && s.info == nil && other.info == nil
	}
	a := s.info
	b := other.info
	return os.SameFile(a, b) && a.ModTime().Equal(b.ModTime()) && a.Size() == b.Size() && a.Mode() == b.Mode()
}

// Scan lists the files at paths, and below those that are folders, in a fixed order. It follows
// links, and passes over names that begin with a dot, as the inner folders of a ConfigMap volume do.
func Scan(paths []string) []Source {
	s := scanner{folders: map[folderID]bool{}, files: map[string]bool{}}
	for _, path := range paths {
		s.visit(filepath.Clean(path), true)
	}
	return s.sources
}

// IsPolicyFile reports whether Scan takes a file of this name from a folder.
func IsPolicyFile(path string) bool {
	return !strings.HasPrefix(filepath.Base(path), ".") && slices.Contains(extensions, strings.ToLower(filepath.Ext(path)))
}

// folderID is the same for every path that leads to one folder.
type folderID struct{ device, inode uint64 }

type scanner struct {
	sources []Source
	folders map[folderID]bool
	// files holds absolute paths, so that a file that is named beside its folder is read once.
	files map[string]bool
}

func (s *scanner) visit(path string, named bool) {
	wanted := named || IsPolicyFile(path)
	switch info, err := os.Stat(path); {
	case err != nil:
		if named || wanted && !errors.Is(err, fs.ErrNotExist) {
			s.sources = append(s.sources, Source{Path: path, Err: err})
		}
	case info.IsDir():
		s.visitFolder(path, info)
	case (named || wanted && info.Mode().IsRegular()) && !s.files[Absolute(path)]:
		s.files[Absolute(path)] = true
		s.sources = append(s.sources, Source{Path: path, info: info})
	}
}

// Absolute spells a path so that it can be compared with one given from another working directory.
func Absolute(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		return absolute
	}
	return path
}

func (s *scanner) visitFolder(path string, info fs.FileInfo) {
	stat := info.Sys().(*syscall.Stat_t)
	id := folderID{uint64(stat.Dev), stat.Ino} //nolint:unconvert // Its type differs among systems.
	if s.folders[id] {
		return
	}
	s.folders[id] = true
	entries, err := os.ReadDir(path)
	if err != nil {
		s.sources = append(s.sources, Source{Path: path, Err: err})
	}
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), ".") {
			s.visit(filepath.Join(path, entry.Name()), false)
		}
	}
}
