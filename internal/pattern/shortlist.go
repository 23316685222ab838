package pattern

// shortlist indexes a table's entries by the path segment that best tells them apart, so that lookups stay fast as routes are added.
type shortlist struct {
	depth int
	// byLiteral maps each folded literal at that depth to the entries that can match it. others lists the entries that can match any other
	// path. Both hold indexes into the table, in ascending order.
	byLiteral map[string][]int
	others    []int
}

// maxShortlistDepth bounds the search for the best segment.
const maxShortlistDepth = 8

func newShortlist(folded []Pattern) shortlist {
	best := shortlist{}
	shortest := len(folded) + 1
	for depth := range maxShortlistDepth {
		candidate := shortlistAt(folded, depth)
		longest := len(candidate.others)
		for _, entries := range candidate.byLiteral {
			longest = max(longest, len(entries))
		}
		if longest < shortest {
			best = candidate
			shortest = longest
		}
	}
	return best
}

func shortlistAt(folded []Pattern, depth int) shortlist {
	s := shortlist{depth: depth, byLiteral: map[string][]int{}}
	for i, p := range folded {
		if depth < len(p.Segments) && p.Segments[depth].Kind == Literal {
			text := p.Segments[depth].Text
			if s.byLiteral[text] == nil {
				s.byLiteral[text] = append(s.byLiteral[text], s.others...)
			}
			s.byLiteral[text] = append(s.byLiteral[text], i)
			continue
		}
		s.others = append(s.others, i)
		for text, entries := range s.byLiteral {
			s.byLiteral[text] = append(entries, i)
		}
	}
	return s
}

// of returns the entries that a folded path can match.
func (s *shortlist) of(folded []string) []int {
	if s.depth < len(folded) {
		if entries, known := s.byLiteral[folded[s.depth]]; known {
			return entries
		}
	}
	return s.others
}
