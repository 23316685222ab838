package pattern

import "strings"

// Guards reports whether p may keep some request from q's route: by taking it, or by making it a loose spelling.
// It errs towards true.
func Guards(p, q Pattern) bool {
	if Overlap(p, q) && !MoreSpecific(q, p) {
		return true
	}
	sharesMethod := covers(p.Method, q.Method) || covers(q.Method, p.Method)
	return sharesMethod && precedence(p, q) < 0 && readsAs(withoutEnd(foldPattern(q)), withoutEnd(foldPattern(p)))
}

// readsAs reports whether a loose reading of a path that the first segments match could match the second. Escaped
// slashes and path parameters let one wildcard be read as any number of segments.
func readsAs(written, read []Segment) bool {
	switch {
	case len(read) > 0 && read[0].Kind == Rest:
		return true
	case len(written) == 0:
		return len(read) == 0
	case written[0].Kind != Literal:
		return readsAs(written[1:], read) || len(read) > 0 && readsAs(written, read[1:])
	case written[0].Text == "" || strings.ContainsAny(written[0].Text, `/\`):
		// Folding has left this literal as no segment, or as several.
		return true
	}
	return len(read) > 0 && !excludes(read[0], written[0]) && readsAs(written[1:], read[1:])
}

// Covers reports whether p matches every request that q does.
func Covers(p, q Pattern) bool {
	r := relate(p, q)
	return !r.disjoint && !r.secondOnly
}
