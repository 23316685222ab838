package manifest

// reusable returns the documents of a file that need not be read again, by their text: each that is the whole of
// a part and has no mistake. The file may be nil.
func (f *File) reusable() map[string]*Document {
	if f == nil || len(f.Problems) > 0 {
		return nil
	}
	byText := make(map[string]*Document, len(f.Documents))
	for _, d := range f.Documents {
		text := d.origin.part.text
		if _, shared := byText[text]; shared || d.origin.path != "" || len(d.Findings) > 0 {
			d = nil
		}
		byText[text] = d
	}
	return byText
}

// movedTo returns the document as it is at another line of its file.
func (d *Document) movedTo(line int) *Document {
	if d.origin.part.line == line {
		return d
	}
	moved := *d
	moved.origin.part.line = line
	return &moved
}
