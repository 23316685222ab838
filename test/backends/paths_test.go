package backends_test

import (
	"fmt"
	"math/rand/v2"
	"net/url"
	"slices"
	"strings"
	"unicode"
)

// Other spellings, as they go on the wire: encoded once and twice, in overlong UTF-8, and by look-alikes.
var (
	dots = []string{
		"%2e", "%2E", "%252e", "%25252E", "%25%32%65", "%%32%65", "%u002e", "%25u002E", "%c0%ae", "%e0%80%ae", "%f0%80%80%ae", "%c0%2e", "\xc0\xae", "%25c0%25ae",
		"%ef%bc%8e", "%e2%80%a4", "%e3%80%82", "%c4%ae", "%uff0e", "．",
	}
	slashes = []string{
		"//", "///", "/./", "%2f", "%2F", "%252f", "%25%32%66", "%u002f", `\`, `\\`, `/\`, "%5c", "%5C", "%255c", "%c0%af", "%e0%80%af", "%c1%9c",
		"%ef%bc%8f", "%e2%88%95", "%e2%81%84", "%ef%bc%bc", "%c4%af", ";/", "/;/", "/;x/",
	}
	// paddings are what some server drops, or stops reading at.
	paddings = []string{
		";", ";x=1", "%3b", "%253B", "%00", "%2500", "%00.txt", "\x00", "%c0%80", ".", "...", "%20", "%20%20", "%2520", "+", " ", "\t", "%09", "%2509", "%0d%0a", "%250a", "%2501",
		"%c2%a0", "%c2%85", "%e2%80%8b", "%ef%bb%bf", "%ff", "?", "%3f", "#", "%23", "::$DATA", "%",
	}
)

// speller writes paths. Each choice departs from the plain spelling with the probability odd.
type speller struct {
	*rand.Rand

	odd float64
}

// generate returns distinct request targets, the same ones for the same seed.
func generate(seed uint64, count int) []string {
	s := speller{Rand: rand.New(rand.NewPCG(seed, 0))}
	seen := map[string]bool{}
	var targets []string
	for len(targets) < count {
		// One flaw in a plain path gets further than many.
		s.odd = []float64{0.02, 0.05, 0.15, 0.4}[s.IntN(4)]
		if target := s.spell(s.walk()); !seen[target] {
			seen[target] = true
			targets = append(targets, target)
		}
	}
	return targets
}

func (s speller) pick(from []string) string { return from[s.IntN(len(from))] }

func (s speller) departs() bool { return s.Float64() < s.odd }

// walk returns the segments of a way to a file or a folder. Most ways enter the root and climb out of it.
func (s speller) walk() []string {
	split := func(path string) []string { return strings.FieldsFunc(path, func(r rune) bool { return r == '/' }) }
	inside := split(root + s.pick([]string{"", "", "/docs", "/docs/deep", "/missing", "/notes.txt"}))
	outside := append(split(s.pick(outsideFolders)), s.pick([]string{"notes.txt", "notes.txt", ""}))
	switch s.IntN(8) {
	case 0:
		return outside
	case 1, 2:
		return split(root + "/" + s.pick(ordinaryNames))
	case 3:
		return slices.Concat(inside, slices.Repeat([]string{s.pick([]string{".", "..", ".."})}, s.IntN(6)), outside[len(outside)-1:])
	case 4, 5:
		if len(outside) > 1 {
			return slices.Concat(inside, slices.Repeat([]string{".."}, len(inside)-1), outside[1:])
		}
	}
	return slices.Concat(inside, slices.Repeat([]string{".."}, len(inside)), outside)
}

func (s speller) spell(segments []string) string {
	var target strings.Builder
	for i, segment := range segments {
		slash := "/"
		if s.departs() {
			slash = s.pick(slashes)
		}
		if i == 0 && slash[0] != '/' {
			slash = "/" + slash
		}
		target.WriteString(slash + s.padding(0.2))
		for _, r := range segment {
			target.WriteString(s.character(r))
		}
		target.WriteString(s.padding(0.6))
	}
	return target.String()
}

func (s speller) padding(share float64) string {
	if s.departs() && s.Float64() < share {
		return s.pick(paddings)
	}
	return ""
}

func (s speller) character(r rune) string {
	switch {
	case r == '.' && s.departs():
		return s.pick([]string{s.pick(dots), s.pick(dots), "%2e", "." + s.pick(paddings)})
	case s.departs() && s.IntN(8) == 0:
		return s.pick([]string{string(r), url.PathEscape(string(unicode.SimpleFold(r))), fmt.Sprintf("%%%02x", byte(r)), fmt.Sprintf("%%25%02X", byte(r))})
	}
	return url.PathEscape(string(r))
}
