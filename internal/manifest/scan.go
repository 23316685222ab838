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

// Source is a file to read, with the metadata that the file had when it was found.
type Source struct {
	Path string
	// Err is set for a file or folder that cannot be read.
	Err  error
	info fs.FileInfo
}

// Same reports whether two Sources describe the same file, with no change in between.
func (s Source) Same(other Source) bool {
	if s.Path != other.Path || s.info == nil || other.info == nil {
		return s.Path == other.Path && s.info == nil && other.info == nil
	}
	a := s.info
	b := other.info
	return os.SameFile(a, b) && a.ModTime().Equal(b.ModTime()) && a.Size() == b.Size() && a.Mode() == b.Mode()
}

// Scan lists the files at paths, and in the folders among them, in a fixed order. It follows symbolic links. It skips names that begin with
// a dot, such as the inner folders of a ConfigMap volume.
func Scan(paths []string) []Source {
	s := scanner{folders: map[folderID]bool{}, files: map[string]bool{}}
	for _, path := range paths {
		s.visit(filepath.Clean(path), true)
	}
	return s.sources
}

// IsPolicyFile reports whether Scan would list a file with this name on finding it in a folder.
func IsPolicyFile(path string) bool {
	return !strings.HasPrefix(filepath.Base(path), ".") && slices.Contains(extensions, strings.ToLower(filepath.Ext(path)))
}

// folderID identifies a folder, whichever path or symbolic link leads to it.
type folderID struct{ device, inode uint64 }

type scanner struct {
	sources []Source
	folders map[folderID]bool
	// files holds absolute paths, so that a file is listed once even if both the file and its folder are among the paths.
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

// Absolute makes a path absolute if it can, so that paths given from different working directories can be compared.
func Absolute(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		return absolute
	}
	return path
}

func (s *scanner) visitFolder(path string, info fs.FileInfo) {
	stat := info.Sys().(*syscall.Stat_t)
	id := folderID{uint64(stat.Dev), stat.Ino} //nolint:unconvert // The type of Dev differs among systems.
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
