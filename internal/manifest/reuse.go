package manifest

// reusable indexes, by their text, the documents that need not be parsed again: those with no mistake that fill a whole part. f may be nil.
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

// movedTo returns d, or a copy of d, that starts at the given line of its file.
func (d *Document) movedTo(line int) *Document {
	if d.origin.part.line == line {
		return d
	}
	moved := *d
	moved.origin.part.line = line
	return &moved
}
