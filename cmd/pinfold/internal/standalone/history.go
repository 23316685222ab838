package standalone

import (
	"bytes"
	"cmp"
	"maps"
	"path/filepath"
	"slices"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/manifest"
)

// history stands in for the API server, which refuses a bad edit and keeps the object as it was. It holds the last good version of each
// object whose loss or change could give someone access.
type history map[manifest.Key]*manifest.Document

// apply returns the objects to enforce, given the files as they are now, and updates h.
//
// A Gate or Revocation that can no longer be read stays as it was. A token stays out after an edit
// that the API server would refuse. Every other bad object is simply left out.
func (h history) apply(files []*manifest.File) *manifest.Set {
	var documents, kept []*manifest.Document
	var problems []manifest.Problem
	copies := map[manifest.Key]int{}
	for _, file := range files {
		problems = append(problems, file.Problems...)
		for _, d := range file.Documents {
			copies[d.Key]++
		}
	}
	for _, file := range files {
		for _, d := range file.Documents {
			old := h[d.Key]
			d, good := judge(d, old, copies[d.Key])
			switch {
			case good && d.JSON != nil:
				h[d.Key] = d
			case !good && old != nil && d.Kind == v1alpha1.KindGate:
				problems = append(problems, setAside(d, copies[d.Key])...)
				if slices.Contains(documents, old) {
					continue
				}
				d = old
			case !good && old != nil && d.Kind == v1alpha1.KindRevocation:
				kept = append(kept, old)
			}
			documents = append(documents, d)
		}
	}
	doubtful := findDoubts(files)
	for _, old := range h.sorted() {
		switch {
		case copies[old.Key] > 0:
		case !doubtful.mayHide(old):
			delete(h, old.Key)
		case old.Kind != v1alpha1.KindAPIToken:
			documents = append(documents, old)
		}
	}
	return manifest.NewSet(documents, kept, problems)
}

// admits reports whether apply would accept each of the documents as it is, assuming that no document repeats a name.
func (h history) admits(documents []*manifest.Document) bool {
	return !slices.ContainsFunc(documents, func(d *manifest.Document) bool {
		_, good := judge(d, h[d.Key], 1)
		return !good
	})
}

// replace updates h as apply would. It is only for a change that h admits, in files with no mistake that may hide an object.
func (h history) replace(removed, added []*manifest.Document) {
	for _, d := range removed {
		delete(h, d.Key)
	}
	for _, d := range added {
		if d.JSON != nil {
			h[d.Key] = d
		}
	}
}

// mustOutliveACrash reports whether a document must be saved at once, because the history needs it after a crash. That is so for a new
// Revocation, and for an object in the history that has been edited or moved to another file.
func (h history) mustOutliveACrash(d *manifest.Document) bool {
	if old := h[d.Key]; old != nil {
		return old.File != d.File || !bytes.Equal(old.JSON, d.JSON)
	}
	return d.Kind == v1alpha1.KindRevocation
}

// judge reports whether d may replace old, which may be nil. It returns d with any new findings.
func judge(d, old *manifest.Document, copies int) (*manifest.Document, bool) {
	if copies > 1 || !d.Readable() {
		return d, false
	}
	if old == nil || d.Kind == v1alpha1.KindGate || bytes.Equal(old.JSON, d.JSON) {
		return d, true
	}
	refused := *d
	refused.Findings = d.CheckUpdate(old)
	if len(refused.Findings) > 0 {
		return &refused, false
	}
	return d, true
}

// setAside returns the problems that explain why a Gate's new version is not in force.
func setAside(gate *manifest.Document, copies int) []manifest.Problem {
	var problems []manifest.Problem
	for _, finding := range gate.Findings {
		problems = append(problems, gate.Locate(finding))
	}
	message := "cannot be read, so its last good version stays in force"
	if copies > 1 {
		message = "is defined more than once, so its last good version stays in force: remove the others"
	}
	return append(problems, gate.Invalid("metadata.name", message))
}

// doubt is a file or folder with a mistake that may hide objects of a kind. An empty kind stands for every kind.
type doubt struct{ path, kind string }

type doubts map[doubt]bool

func findDoubts(files []*manifest.File) doubts {
	found := doubts{}
	for _, file := range files {
		// The path is made absolute, because a restart may name the same files by other paths.
		path := manifest.Absolute(file.Path)
		if file.Unreadable() {
			found[doubt{path, ""}] = true
		}
		for _, d := range file.Documents {
			if d.Name == "" {
				found[doubt{path, d.Kind}] = true
			}
		}
	}
	return found
}

// mayHide reports whether a missing object may still exist, hidden by a mistake in its file or in a folder above that file.
func (found doubts) mayHide(old *manifest.Document) bool {
	for path := manifest.Absolute(old.File); path != filepath.Dir(path); path = filepath.Dir(path) {
		if found[doubt{path, ""}] || found[doubt{path, old.Kind}] {
			return true
		}
	}
	return false
}

func (h history) sorted() []*manifest.Document {
	return slices.SortedFunc(maps.Values(h), func(a, b *manifest.Document) int {
		return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Namespace, b.Namespace), cmp.Compare(a.Name, b.Name))
	})
}
