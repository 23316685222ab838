package pod

import (
	"slices"
	"testing"
	"time"
)

func TestFormerGrantsOutliveTheReplicaThatKnewThem(t *testing.T) {
	// A replica that started after a/ was removed has no record of it.
	first := revision(t, "1", "a/", "b/")
	second := revision(t, "2", "b/")
	withoutB := revision(t, "3")
	withA := revision(t, "3", "a/", "b/")
	withoutB.Data.RememberRemoved(&second.Data, time.Now())
	moved := after(t, nil, snapshotOf(t, first), snapshotOf(t, second))
	for name, test := range map[string]struct {
		next *update
		want []string
	}{
		"another snapshot":           {snapshotOf(t, second), []string{"a/"}},
		"a delta about nothing":      {deltaOf(t, second, second), []string{"a/"}},
		"a delta that removes more":  {deltaOf(t, second, withoutB), []string{"a/", "b/"}},
		"a snapshot that grants it":  {snapshotOf(t, withA), nil},
		"a snapshot that takes more": {snapshotOf(t, withoutB), []string{"a/", "b/"}},
	} {
		var got []string
		for _, former := range after(t, moved, test.next).bundle.Data.FormerGrants["user:ann"] {
			got = append(got, former.Root)
		}
		slices.Sort(got)
		if !slices.Equal(got, test.want) {
			t.Errorf("after %s: got %q, want %q", name, got, test.want)
		}
	}
}

func TestADeltaNeedsASnapshot(t *testing.T) {
	var none *policy
	if _, err := none.with(deltaOf(t, revision(t, "1"), revision(t, "2")), time.Now()); err == nil {
		t.Error("it was applied to nothing")
	}
}
