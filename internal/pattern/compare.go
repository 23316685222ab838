package pattern

// relation compares the sets of requests that two patterns match, apart from their selectors.
type relation struct {
	disjoint   bool // no request matches both
	firstOnly  bool // some request matches only the first
	secondOnly bool // some request matches only the second
}

// Ambiguous reports whether some request matches both patterns with neither being more specific. Equal paths may differ in their selectors alone.
func Ambiguous(p, q Pattern) bool {
	r := relate(p, q)
	if r == (relation{}) {
		return p.Selector.resembles(q.Selector)
	}
	return !r.disjoint && r.firstOnly == r.secondOnly
}

// Overlap reports whether some method and path match both patterns.
func Overlap(p, q Pattern) bool {
	return !relate(p, q).disjoint
}

// MoreSpecific reports whether p matches a strict subset of the methods and paths that q matches, or the same ones by a narrower Selector.
func MoreSpecific(p, q Pattern) bool {
	r := relate(p, q)
	return r == relation{secondOnly: true} || r == relation{} && p.Selector.breadth() < q.Selector.breadth()
}

func relate(p, q Pattern) relation {
	r := relation{firstOnly: !covers(q.Method, p.Method), secondOnly: !covers(p.Method, q.Method)}
	if r.firstOnly && r.secondOnly {
		return relation{disjoint: true}
	}
	for i := range min(len(p.Segments), len(q.Segments)) {
		a := p.Segments[i]
		b := q.Segments[i]
		r.firstOnly = r.firstOnly || a.Kind > b.Kind
		r.secondOnly = r.secondOnly || b.Kind > a.Kind
		if a.Kind == Rest || b.Kind == Rest {
			return r
		}
		if excludes(a, b) || excludes(b, a) {
			return relation{disjoint: true}
		}
	}
	r.disjoint = len(p.Segments) != len(q.Segments)
	return r
}

// excludes reports whether a is a literal that b does not match.
func excludes(a, b Segment) bool {
	return a.Kind == Literal && (b.Kind == Literal && a.Text != b.Text || b.Kind == Wildcard && a.Text == "")
}
