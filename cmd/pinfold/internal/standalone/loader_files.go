package standalone

import (
	"log/slog"
	"slices"
	"strings"

	"k8s.io/apimachinery/pkg/util/sets"

	"pinfold.dev/pinfold/internal/manifest"
)

// policyFile is the loader's view of one file. It keeps a half-written file from being taken for an edit.
type policyFile struct {
	source manifest.Source
	// whole is the last version of the file that was not cut short. inForce is the version that is enforced now.
	whole, inForce *manifest.File
	// beingWritten is set while the file has a change that cannot be read yet.
	beingWritten bool
}

type policyFiles []policyFile

// match reports whether the files are the same as sources, so that there is nothing new to read.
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

// find returns the file at a path, and its index. If there is none, it returns a file with only the path, and the index to insert at.
func (files policyFiles) find(path string) (file policyFile, i int, found bool) {
	i, found = slices.BinarySearchFunc(files, path, func(f policyFile, path string) int { return strings.Compare(f.source.Path, path) })
	if !found {
		return policyFile{source: manifest.Source{Path: path}}, i, false
	}
	return files[i], i, true
}

// isCurrent reports whether there is nothing new to read at a path.
func (files policyFiles) isCurrent(path string) bool {
	file, _, _ := files.find(path)
	return file.matches(manifest.Find(path))
}

// with returns the files after rereading path, which has been written or deleted. The files must be sorted by path.
func (files policyFiles) with(path string, log *slog.Logger) policyFiles {
	file, i, found := files.find(path)
	if found {
		files = slices.Delete(files, i, i+1)
	}
	source := manifest.Find(path)
	if isGone(source) {
		return files
	}
	file.read(source, log)
	return slices.Insert(files, i, file)
}

func (f *policyFile) read(source manifest.Source, log *slog.Logger) {
	file, finished := manifest.ReadFinished(source, f.whole)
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

// changedDocuments returns the documents that are removed and added between two lists of files. isPlain is false if a changed file has a
// problem or an object without a name, either of which may hide other objects.
func changedDocuments(before, after []*manifest.File) (removed, added []*manifest.Document, isPlain bool) {
	isPlain = true
	documentsOf := func(files []*manifest.File) (documents []*manifest.Document) {
		isPlain = isPlain && len(findDoubts(files)) == 0 && !slices.ContainsFunc(files, func(f *manifest.File) bool { return len(f.Problems) > 0 })
		for _, file := range files {
			documents = append(documents, file.Documents...)
		}
		return documents
	}
	before, after = difference(before, after)
	removed, added = difference(documentsOf(before), documentsOf(after))
	return removed, added, isPlain
}

// difference returns the items that only before has, and the items that only after has. It is quick if the lists begin and end alike.
func difference[T comparable](before, after []T) (removed, added []T) {
	for len(before) > 0 && len(after) > 0 && before[0] == after[0] {
		before = before[1:]
		after = after[1:]
	}
	for len(before) > 0 && len(after) > 0 && before[len(before)-1] == after[len(after)-1] {
		before = before[:len(before)-1]
		after = after[:len(after)-1]
	}
	removed = slices.DeleteFunc(slices.Clone(before), sets.New(after...).Has)
	added = slices.DeleteFunc(slices.Clone(after), sets.New(before...).Has)
	return removed, added
}
