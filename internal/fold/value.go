package fold

import (
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// truthValues are the words that frameworks read as true, and those that they read as false.
var truthValues = [][]string{{"1", "true", "t", "yes", "y", "on"}, {"0", "false", "f", "no", "n", "off"}}

// Word folds a name or a value as a server does that decodes it again, ends it at a NUL, trims it and ignores its case.
func Word(text string) string {
	text, _, _ = strings.Cut(Escapes(text), "\x00")
	return Case(strings.TrimFunc(text, func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) || r == '\uFEFF' || r == '+' }))
}

// SameValue reports whether some app would take the value sent for the value declared: as the same word, number or truth value, or as a
// list that has it.
func SameValue(declared, sent string) bool {
	declared = Word(declared)
	sent = Word(sent)
	wanted := meaning(declared)
	isSame := func(item string) bool { return meaning(Word(item)) == wanted }
	return sent == declared || slices.ContainsFunc(strings.Split(sent, ","), isSame)
}

// meaning returns one spelling for all the words that stand for the same number or truth value.
func meaning(word string) string {
	if number, err := strconv.ParseFloat(word, 64); err == nil {
		return strconv.FormatFloat(number+0, 'g', -1, 64) // Adding zero turns -0 into 0.
	}
	for _, words := range truthValues {
		if slices.Contains(words, word) {
			return words[0]
		}
	}
	return word
}
