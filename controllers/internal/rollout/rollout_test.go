package rollout

import (
	"testing"
	"time"

	"k8s.io/apimachinery/pkg/types"
)

func TestObserve(t *testing.T) {
	f := New()
	start := time.Now()
	notices := 0
	f.Subscribe(func(types.NamespacedName) { notices++ })
	for _, step := range []struct {
		name, revision string
		second         int
		want           string
		notices        int
	}{
		{"a pod with no policy yet", "", 1, "", 1},
		{"a new revision", "a", 2, "a", 2},
		{"the same again", "a", 4, "a", 2},
		{"a report that was overtaken", "b", 3, "a", 2},
	} {
		f.Observe(Report{Pod: "pod", Revision: step.revision, Time: start.Add(time.Duration(step.second) * time.Second)})
		if got, heard := f.Latest("pod"); !heard || got.Revision != step.want || notices != step.notices {
			t.Errorf("%s: the revision is %q (heard: %t), after %d notices", step.name, got.Revision, heard, notices)
		}
	}
}

func TestASilentPodIsForgotten(t *testing.T) {
	f := New()
	now := time.Now()
	f.Observe(Report{Gate: types.NamespacedName{Name: "quiet"}, Pod: "silent", Time: now.Add(-Lifetime - time.Second)})
	f.Observe(Report{Pod: "well", Time: now.Add(-Lifetime)})
	var told string
	f.Subscribe(func(gate types.NamespacedName) { told += gate.Name })
	f.expire(now)
	_, silent := f.Latest("silent")
	if _, well := f.Latest("well"); silent || !well || told != "quiet" {
		t.Errorf("silent is known: %t; well is known: %t; told of %q", silent, well, told)
	}
}

func TestTakeGivesEachReportOnceToALeader(t *testing.T) {
	f := New()
	f.Observe(Report{Pod: "a"})
	f.Observe(Report{Pod: "b"})
	first := len(f.take(false))
	again := len(f.take(false))
	f.Observe(Report{Pod: "a"})
	if got := [4]int{first, again, len(f.take(false)), len(f.take(true))}; got != [4]int{2, 0, 1, 2} {
		t.Errorf("at first, again, after a report, and for a new leader: %v", got)
	}
}
