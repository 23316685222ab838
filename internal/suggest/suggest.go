// Package suggest proposes a known name in an error message about an unknown name.
package suggest

import (
	"fmt"
	"iter"
	"strings"

	"github.com/agnivade/levenshtein"
)

// Nearest returns `did you mean "NAME"?` with the known name that is closest to wrong. If no name is close, it returns otherwise.
func Nearest(wrong string, known iter.Seq[string], otherwise string) string {
	best := ""
	bestDistance := max(2, len(wrong)/3) + 1
	for name := range known {
		distance := levenshtein.ComputeDistance(strings.ToLower(wrong), strings.ToLower(name))
		if distance < bestDistance || distance == bestDistance && name < best {
			best = name
			bestDistance = distance
		}
	}
	if best == "" {
		return otherwise
	}
	return fmt.Sprintf("did you mean %q?", best)
}
