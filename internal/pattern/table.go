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
	return &Table[T]{entries: entries, shortlist: newShortlist(folded)}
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

// Find returns the most specific route that matches. It fails with ErrNoRoute or ErrLooseSpelling.
func (t *Table[T]) Find(method string, segments []string) (T, error) {
	var none T
	folded := make([]string, len(segments))
	for i, segment := range segments {
		folded[i] = foldSegment(segment)
	}
	candidates := t.shortlist.of(folded)
	for n, i := range candidates {
		best := &t.entries[i]
		if !best.Pattern.Matches(method, segments) {
			continue
		}
		if t.looselyPreceded(i, method, folded) {
			return none, ErrLooseSpelling
		}
		for _, j := range candidates[n+1:] {
			other := &t.entries[j]
			if other.Closed && other.Pattern.Matches(method, segments) && !MoreSpecific(best.Pattern, other.Pattern) {
				return other.Value, nil
			}
		}
		return best.Value, nil
	}
	return none, ErrNoRoute
}

// looselyPreceded reports whether a loose reading of the path matches a route with higher precedence than the matched route.
func (t *Table[T]) looselyPreceded(matched int, method string, folded []string) bool {
	best := t.entries[matched].Pattern
	for _, reading := range looseReadings(folded, best.Segments[len(best.Segments)-1].Kind == Rest) {
		for _, i := range t.shortlist.of(reading) {
			other := &t.entries[i]
			if i < matched && other.folded.Matches(method, reading) && precedence(other.Pattern, best) < 0 {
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

// precedence orders patterns by their segments' kinds from the left, then by method. More specific sorts first, and /a ties with /a/{$}.
func precedence(p, q Pattern) int {
	byKind := func(a, b Segment) int { return cmp.Compare(a.Kind, b.Kind) }
	return cmp.Or(slices.CompareFunc(withoutEnd(p), withoutEnd(q), byKind), cmp.Compare(breadth(p.Method), breadth(q.Method)))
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
