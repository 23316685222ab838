package bundle_test

import (
	"fmt"
	"runtime"
	"testing"

	"pinfold.dev/pinfold/policy/bundle"
)

func liveBytes() int64 {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestGatesHoldTheSameGrantsOnce(t *testing.T) {
	newIndex := func(more string) bundle.GrantIndex {
		grants := map[string][]bundle.Grant{more: {{Name: more}}}
		for i := range 50000 {
			grants[fmt.Sprint("user:", i)] = []bundle.Grant{{Name: fmt.Sprint("home-", i), Bucket: "homes", Root: fmt.Sprint("people/", i, "/")}}
		}
		return bundle.NewGrantIndex(grants)
	}
	before := liveBytes()
	wiki := newIndex("group:editors")
	withOne := liveBytes()
	blog := newIndex("group:authors")
	if first, second := withOne-before, liveBytes()-withOne; second > first/10 {
		t.Errorf("the first index takes %d bytes, and the second %d more", first, second)
	}
	runtime.KeepAlive(wiki)
	runtime.KeepAlive(blog)
}
