package fold

import (
	"regexp"
	"strings"
)

// Parameter folds the name of a query parameter, form field or cookie as PHP, Rails and qs do. It ignores letter case, reads dots and
// spaces as underscores, and reads a[], a[0] and [a] as a.
func Parameter(name string) string {
	name = strings.TrimLeft(name, " [")
	if end := strings.IndexAny(name, "[]\x00"); end >= 0 {
		name = name[:end]
	}
	return strings.Map(func(r rune) rune {
		if r == '.' || r == ' ' {
			return '_'
		}
		return foldRune(r)
	}, name)
}

var (
	subscripted = regexp.MustCompile(`^[^\[\]]+(\[[^\[\]]*\])+$`)
	dottedKey   = regexp.MustCompile(`\.([^.\[\]]*)`)
)

// SameParameter reports whether some app would let the parameter named sent set, replace or add to the parameter named declared. Siblings
// such as filter[path] and filter[type] are different parameters.
func SameParameter(declared, sent string) bool {
	if strings.Contains(declared, "[") {
		return overlap(declared, sent) || overlap(declared, dottedKey.ReplaceAllString(sent, "[$1]"))
	}
	want := Parameter(declared)
	if Parameter(sent) == want {
		return true
	}
	// PHP reads a bracket that is never closed as an underscore.
	return strings.Contains(sent, "[") && !strings.Contains(sent, "]") && Parameter(strings.ReplaceAll(sent, "[", "_")) == want
}

// overlap reports whether two names may reach the same value: they differ neither before the brackets nor in a well-formed key.
func overlap(a, b string) bool {
	if Parameter(a) != Parameter(b) {
		return false
	}
	if !subscripted.MatchString(a) || !subscripted.MatchString(b) {
		return true
	}
	keysA := strings.Split(a, "[")[1:]
	keysB := strings.Split(b, "[")[1:]
	for i := range min(len(keysA), len(keysB)) {
		keyA := Parameter(keysA[i])
		keyB := Parameter(keysB[i])
		if keyA != keyB && !isIndex(keyA) && !isIndex(keyB) {
			return false
		}
	}
	return true
}

// isIndex reports whether a folded key names an item of a list, as in a[] and a[0].
func isIndex(key string) bool {
	return !strings.ContainsFunc(key, func(r rune) bool { return r > '9' && r != '_' })
}

// SameName is like SameParameter, for a parameter that an app may look for by its name alone. It also counts a name that is padded, is
// encoded twice, follows a second question mark, or has a member after a dot.
func SameName(declared, sent string) bool {
	word := strings.TrimLeft(Word(sent), "?.")
	return SameParameter(declared, sent) || SameParameter(declared, word) || strings.HasPrefix(word, Case(declared)+".")
}
