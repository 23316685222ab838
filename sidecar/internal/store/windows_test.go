package store_test

import (
	"encoding/binary"
	"runtime"
	"testing"
	"time"

	"pinfold.dev/pinfold/sidecar/internal/store"
)

func heapBytes() int64 {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// flood counts once for each of many keys, and returns how many were refused.
func flood(t *testing.T, windows *store.Windows, keys uint64, requests int) (refused int) {
	t.Helper()
	w := window("", requests)
	for i := range keys {
		binary.BigEndian.PutUint64(w[0].Key[:], i)
		if windows.Reserve(t.Context(), w, slotAt(time.Second)) > 0 {
			refused++
		}
	}
	return refused
}

func TestAFloodOfKeysIsBoundedAndFreesNobody(t *testing.T) {
	windows := &store.Windows{}
	before := heapBytes()
	for range 2 {
		windows.Reserve(t.Context(), window("guesser", 2), slotAt(0))
	}
	same(t, "refused in the flood", flood(t, windows, 1_000_000, 2), 0)
	if grown := heapBytes() - before; grown > 48<<20 {
		t.Errorf("a million keys take %d MiB", grown>>20)
	}
	same(t, "the wait of the key that was locked out", windows.Reserve(t.Context(), window("guesser", 2), slotAt(2*time.Second)), 58*time.Second)

	windows.Sweep(start.Add(2 * time.Minute))
	if grown := heapBytes() - before; grown > 1<<20 {
		t.Errorf("%d KiB are left after the windows ran out", grown>>10)
	}
	runtime.KeepAlive(windows)
}

func TestALimitFullOfLockedOutKeysRefusesNewOnes(t *testing.T) {
	windows := &store.Windows{}
	if refused := flood(t, windows, 150_000, 1); refused == 0 || refused > 50_000 {
		t.Errorf("%d were refused", refused)
	}
	other := []store.Window{{Limit: "other", Requests: 1, Per: time.Minute}}
	same(t, "another limit's wait", windows.Reserve(t.Context(), other, slotAt(time.Second)), 0)
	same(t, "the wait once they have run out", windows.Reserve(t.Context(), window("new", 1), slotAt(61*time.Second)), 0)
}
