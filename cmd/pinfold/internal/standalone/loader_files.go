package standalone

import (
	"log/slog"
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/manifest"
)

// policyFile is what is known of one file. It keeps half of a file from being taken for an edit.
type policyFile struct {
	source manifest.Source
	// whole is the last version that was not cut short, and inForce what counts now.
	whole, inForce *manifest.File
	// beingWritten is set while the file has a change that cannot be read yet.
	beingWritten bool
}

type policyFiles []policyFile

// match reports whether there is nothing new to read.
func (files policyFiles) match(sources []manifest.Source) bool {
	return slices.EqualFunc(files, sources, policyFile.matches)
}

func (f policyFile) matches(source manifest.Source) bool {
	return !f.beingWritten && f.source.Same(source)
}

// update returns the files at sources, having read those that are new or have changed.
func (files policyFiles) update(sources []manifest.Source, log *slog.Logger) policyFiles {
	known := make(map[string]policyFile, len(files))
	for _, file := range files {
		known[file.source.Path] = file
	}
	updated := make(policyFiles, len(sources))
	for i, source := range sources {
		updated[i] = known[source.Path]
		if !updated[i].matches(source) {
			updated[i].read(source, log)
		}
	}
	return updated
}

// with returns the files once that at path, in their own folder, has been written or deleted.
func (files policyFiles) with(path string, log *slog.Logger) policyFiles {
	i, found := slices.BinarySearchFunc(files, path, func(f policyFile, path string) int { return strings.Compare(f.source.Path, path) })
	if found {
		files = slices.Delete(files, i, i+1)
	}
	return slices.Insert(files, i, policyFiles{}.update(slices.DeleteFunc(manifest.Scan([]string{path}), isGone), log)...)
}

func (f *policyFile) read(source manifest.Source, log *slog.Logger) {
	file, finished := manifest.ReadFinished(source)
	if !finished && f.inForce != nil {
		if !f.beingWritten {
			log.Warn("a program has a policy file open for writing, so the change waits until it is closed", "file", source.Path)
		}
		f.beingWritten = true
		return
	}
	var cut *manifest.File
	if source.Overwrites(f.source) {
		cut = file.CutFrom(f.whole)
	}
	f.source = source
	f.inForce = cut
	f.beingWritten = !finished
	if cut == nil {
		f.whole = file
		f.inForce = file
	}
}

func (files policyFiles) inForce() []*manifest.File {
	inForce := make([]*manifest.File, len(files))
	for i, file := range files {
		inForce[i] = file.inForce
	}
	return inForce
}
