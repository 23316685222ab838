package manifest

import (
	"errors"
	"fmt"
	"os"
	"reflect"
	"regexp"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/diagnostic"
)

var errBeingWritten = errors.New("a program has it open for writing: let that finish")

// ReadFinished is Read for a file that may be changing. If a program is writing the file, finished is false and the File holds only a
// problem that says so. Documents that are unchanged since earlier, which may be nil, are not checked again.
func ReadFinished(source Source, earlier *File) (file *File, finished bool) {
	content, err := readWith(source, readStill)
	return parseRead(source.Path, content, err, earlier), !errors.Is(err, errBeingWritten)
}

func readStill(file *os.File) ([]byte, error) {
	before, err := file.Stat()
	if err != nil || !before.Mode().IsRegular() {
		return readBounded(file)
	}
	if hasWriter(file) {
		return nil, errBeingWritten
	}
	content, err := readBounded(file)
	if err != nil {
		return nil, err
	}
	after, err := file.Stat()
	if err == nil && (int64(len(content)) != before.Size() || !Source{info: before}.Same(Source{info: after})) {
		return nil, errBeingWritten
	}
	return content, err
}

// Overwrites reports whether s is the same file on disk as earlier, and not a new file that was renamed into its place.
func (s Source) Overwrites(earlier Source) bool {
	return s.info != nil && earlier.info != nil && os.SameFile(s.info, earlier.info)
}

// onlyRemarks matches the rest of a line and any further lines, if they hold nothing but white space and comment lines.
var onlyRemarks = regexp.MustCompile(`^[ \t]*(\n[ \t]*(#.*)?)*$`)

// CutFrom detects a truncated file: it returns nil unless f's text is a prefix of whole's. Such a file may be half-written, or its end may
// have been deleted on purpose. The result holds only what is safe in both cases: the unchanged objects, and the Gate with its changed
// routes closed. The result is Unreadable, because more objects may be missing.
func (f *File) CutFrom(whole *File) *File {
	text := strings.Join(f.pieces, "")
	lost, isStart := strings.CutPrefix(strings.Join(whole.pieces, ""), strings.TrimSuffix(text, "\n"))
	if !isStart || text == "" && f.Unreadable() || onlyRemarks.MatchString(lost) {
		return nil
	}
	earlier := make(map[Key]*Document, len(whole.Documents))
	for _, d := range whole.Documents {
		earlier[d.Key] = d
	}
	cut := &File{Path: f.Path}
	cut.report(diagnostic.Invalid, 0, "has lost its end, so it may be half-written: its Gate and Revocations stay, and whatever else was cut is refused; "+
		"if the edit is meant, add a comment at the end")
	for _, d := range f.Documents {
		switch old := earlier[d.Key]; {
		case old == nil:
		case d.SaysTheSame(old):
			cut.Documents = append(cut.Documents, old)
		case d.Kind == v1alpha1.KindGate && old.Readable():
			cut.Documents = append(cut.Documents, old.withoutRoutesCutFrom(d))
		}
	}
	return cut
}

// withoutRoutesCutFrom returns a copy of the Gate d in which each route that shortened lacks, or has changed, is closed.
func (d *Document) withoutRoutesCutFrom(shortened *Document) *Document {
	closed := *d
	left := shortened.object.(*v1alpha1.Gate).Spec.Routes
	closed.Findings = append([]diagnostic.Diagnostic(nil), d.Findings...)
	for i, route := range d.object.(*v1alpha1.Gate).Spec.Routes {
		if i >= len(left) || !reflect.DeepEqual(route, left[i]) {
			closed.Findings = append(closed.Findings, d.finding(diagnostic.Invalid, fmt.Sprintf("spec.routes[%d]", i), route.Match, "was cut from the file, and is closed"))
		}
	}
	return &closed
}
