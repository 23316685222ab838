package cli

import (
	"fmt"

	"pinfold.dev/pinfold/internal/manifest"
)

// maxRepeats is how many objects are named for one warning, so that a thousand tokens cannot bury the other problems.
const maxRepeats = 20

// problemLines returns a line for each problem. A warning that many objects share is given for the first few, and then counted.
func problemLines(problems []manifest.Problem) (lines []string) {
	type warning struct{ kind, field, message string }
	seen := map[warning]int{}
	var cut []warning
	for _, problem := range problems {
		same := warning{problem.Kind, problem.Field, problem.Message}
		if !problem.IsError() {
			seen[same]++
		}
		switch {
		case problem.IsError() || seen[same] <= maxRepeats:
			lines = append(lines, problem.String())
		case seen[same] == maxRepeats+1:
			cut = append(cut, same)
		}
	}
	for _, same := range cut {
		lines = append(lines, printable(fmt.Sprintf("warning: %s: %s: %s", count(seen[same]-maxRepeats, "more "+same.kind), same.field, same.message)))
	}
	return lines
}
