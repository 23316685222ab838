package pattern

import (
	"cmp"
	"errors"
	"iter"
	"net/http"
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/fold"
)

var (
	// ErrNoRoute means that no pattern matches.
	ErrNoRoute = errors.New("no route matches")
	// ErrLooseSpelling means that an app which routes loosely would pick a more specific route.
	ErrLooseSpelling = errors.New("a loose spelling of a more specific route")
)

// Entry is one route of a Table.
type Entry[T any] struct {
	Pattern Pattern
	// Closed marks a route with a mistake. Find returns it for every request that it matches, unless a strictly more specific route matches.
	Closed bool
	Value  T

	folded Pattern
}

// Table finds the route for a request. It is safe for concurrent use.
type Table[T any] struct {
	entries   []Entry[T] // in order of precedence
	shortlist shortlist
	// selects is set if any pattern has a Selector.
	selects bool
}

// NewTable builds a table. Entries whose patterns are Ambiguous must be Closed.
func NewTable[T any](entries []Entry[T]) *Table[T] {
	entries = slices.Clone(entries)
	slices.SortStableFunc(entries, func(a, b Entry[T]) int { return precedence(a.Pattern, b.Pattern) })
	folded := make([]Pattern, len(entries))
	for i := range entries {
		folded[i] = foldPattern(entries[i].Pattern)
		entries[i].folded = folded[i]
	}
	selects := slices.ContainsFunc(folded, func(p Pattern) bool { return !p.Selector.IsZero() })
	return &Table[T]{entries: entries, shortlist: newShortlist(folded), selects: selects}
}

// All yields the routes in order of precedence, so the first route that matches a request is the most specific.
func (t *Table[T]) All() iter.Seq[T] {
	return func(yield func(T) bool) {
		for i := range t.entries {
			if !yield(t.entries[i].Value) {
				return
			}
		}
	}
}

// Selecting returns the patterns that have a Selector, and that match a method and a path in any loose reading. The empty method
// stands for every method.
func (t *Table[T]) Selecting(method string, segments []string) (found []Pattern) {
	if !t.selects {
		return nil
	}
	for _, reading := range looseReadings(foldSegments(segments), true) {
		for _, i := range t.shortlist.of(reading) {
			entry := &t.entries[i]
			if !entry.Pattern.Selector.IsZero() && entry.folded.Matches(cmp.Or(method, entry.Pattern.Method), reading) {
				found = append(found, entry.Pattern)
			}
		}
	}
	return found
}

// Find returns the most specific route that matches. held lists the selectors that the request's query fits. Find fails with ErrNoRoute
// or ErrLooseSpelling.
func (t *Table[T]) Find(method string, segments []string, held ...Selector) (T, error) {
	var none T
	folded := foldSegments(segments)
	candidates := t.shortlist.of(folded)
	for n, i := range candidates {
		best := &t.entries[i]
		if !best.Pattern.takes(method, segments, held) {
			continue
		}
		if t.looselyPreceded(i, method, folded, held) {
			return none, ErrLooseSpelling
		}
		for _, j := range candidates[n+1:] {
			other := &t.entries[j]
			if other.Closed && other.Pattern.takes(method, segments, held) && !MoreSpecific(best.Pattern, other.Pattern) {
				return other.Value, nil
			}
		}
		return best.Value, nil
	}
	return none, ErrNoRoute
}

func (p Pattern) takes(method string, segments []string, held []Selector) bool {
	return p.Matches(method, segments) && (p.Selector.IsZero() || slices.Contains(held, p.Selector))
}

// looselyPreceded reports whether a loose reading of the path matches a route with higher precedence than the matched route.
func (t *Table[T]) looselyPreceded(matched int, method string, folded []string, held []Selector) bool {
	best := t.entries[matched].Pattern
	for _, reading := range looseReadings(folded, best.Segments[len(best.Segments)-1].Kind == Rest) {
		for _, i := range t.shortlist.of(reading) {
			other := &t.entries[i]
			if i < matched && other.folded.takes(method, reading, held) && Precedes(other.Pattern, best) {
				return true
			}
		}
	}
	return false
}

// looseReadings returns the paths that a lenient app might read a path as. Routers try an added slash only if they matched a subtree.
func looseReadings(folded []string, subtree bool) [][]string {
	readings := append(make([][]string, 0, 3), folded)
	merged := folded
	if slices.ContainsFunc(folded, func(segment string) bool { return segment == "" || strings.ContainsAny(segment, `/\`) }) {
		merged = strings.FieldsFunc(strings.Join(folded, "/"), func(r rune) bool { return r == '/' || r == '\\' })
		readings = append(readings, merged)
	}
	if subtree {
		readings = append(readings, append(slices.Clip(merged), ""))
	}
	return readings
}

func foldSegments(segments []string) []string {
	folded := make([]string, len(segments))
	for i, segment := range segments {
		folded[i] = foldSegment(segment)
	}
	return folded
}

func foldSegment(segment string) string {
	segment, _, _ = strings.Cut(fold.Escapes(segment), ";")
	return fold.Case(segment)
}

func foldPattern(p Pattern) Pattern {
	p.Segments = slices.Clone(p.Segments)
	for i, segment := range p.Segments {
		if segment.Kind == Literal {
			p.Segments[i].Text = foldSegment(segment.Text)
		}
	}
	return p
}

// Precedes reports whether a Table tries p before q, whichever is listed first.
func Precedes(p, q Pattern) bool { return precedence(p, q) < 0 }

// precedence orders patterns by their segments' kinds from the left, then by method, then by selector. More specific sorts first, and /a
// ties with /a/{$}.
func precedence(p, q Pattern) int {
	byKind := func(a, b Segment) int { return cmp.Compare(a.Kind, b.Kind) }
	byPath := slices.CompareFunc(withoutEnd(p), withoutEnd(q), byKind)
	return cmp.Or(byPath, cmp.Compare(breadth(p.Method), breadth(q.Method)), cmp.Compare(p.Selector.breadth(), q.Selector.breadth()))
}

func withoutEnd(p Pattern) []Segment {
	if last := len(p.Segments) - 1; p.Segments[last] == (Segment{}) {
		return p.Segments[:last]
	}
	return p.Segments
}

func breadth(method string) int {
	switch method {
	case "":
		return 2
	case http.MethodGet:
		return 1
	}
	return 0
}
