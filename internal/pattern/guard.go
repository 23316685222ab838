package pattern

import "strings"

// Guards reports whether p may keep some request from reaching q's route, either by matching the request first or by making it a loose
// spelling (see ErrLooseSpelling). A pattern with a Selector guards more specific routes too. When in doubt, Guards returns true.
func Guards(p, q Pattern) bool {
	selects := !p.Selector.IsZero()
	if Overlap(p, q) && (selects || !MoreSpecific(q, p)) {
		return true
	}
	sharesMethod := covers(p.Method, q.Method) || covers(q.Method, p.Method)
	return sharesMethod && (selects || Precedes(p, q)) && readsAs(withoutEnd(foldPattern(q)), withoutEnd(foldPattern(p)))
}

// readsAs reports whether a path that matches written could, when read loosely, match read. Escaped slashes and path parameters let a
// wildcard stand for any number of segments, so only the literals at either end are compared.
func readsAs(written, read []Segment) bool {
	for len(written) > 0 && len(read) > 0 && isFixed(written[0]) && read[0].Kind != Rest {
		if excludes(read[0], written[0]) {
			return false
		}
		written = written[1:]
		read = read[1:]
	}
	if len(read) > 0 && read[len(read)-1].Kind == Rest {
		return len(written) > 0 || len(read) == 1
	}
	for len(written) > 0 && isFixed(written[len(written)-1]) {
		if len(read) == 0 || excludes(read[len(read)-1], written[len(written)-1]) {
			return false
		}
		written = written[:len(written)-1]
		read = read[:len(read)-1]
	}
	return len(written) > 0 || len(read) == 0
}

// isFixed reports whether a folded segment is a literal that has no other loose reading.
func isFixed(segment Segment) bool {
	return segment.Kind == Literal && segment.Text != "" && !strings.ContainsAny(segment.Text, `/\`)
}

// Covers reports whether p matches every request that q does.
func Covers(p, q Pattern) bool {
	r := relate(p, q)
	return !r.disjoint && !r.secondOnly && p.Selector.covers(q.Selector)
}
