package pod

import (
	"strconv"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/operatorapi"
)

func TestUsageIsThrottled(t *testing.T) {
	u := &usage{reported: map[string]time.Time{}}
	now := time.Now()
	for _, step := range []struct {
		name  string
		after time.Duration
		due   int
	}{
		{"the first report", 0, operatorapi.MaxTokensPerUsage},
		{"what did not fit", 0, 1},
		{"while those are recent", usagePrecision, 0},
		{"as they are forgotten", time.Second, 0},
		{"at their next use", 0, operatorapi.MaxTokensPerUsage},
	} {
		for i := range operatorapi.MaxTokensPerUsage + 1 {
			u.note(strconv.Itoa(i))
		}
		now = now.Add(step.after)
		tokens := u.due(now)
		u.set(tokens, now)
		if len(tokens) != step.due {
			t.Errorf("%s: %d are due, want %d", step.name, len(tokens), step.due)
		}
	}
}
