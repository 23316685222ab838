package store

import (
	"container/list"
	"context"
	"slices"
	"sync"
	"time"
)

const (
	// budget limits the memory of one rate limit, in words of eight bytes. Each counted request takes one word.
	budget = 4 << 20
	// keyWords is the overhead of one key, in words. With this budget, a rate limit holds about 100,000 keys.
	keyWords = 40
)

// Windows counts requests against rate limits, in memory. The zero value is ready for use.
//
// When a limit has used its memory budget, it forgets the least recently counted keys, but never a key whose
// window is full. If full windows take half the budget, new keys are refused instead. Otherwise a password
// guesser could send a flood of new keys, so that the guesser's own count was forgotten between guesses.
type Windows struct {
	mu     sync.Mutex
	limits map[string]*table
}

// table holds the windows of one limit.
type table struct {
	per     int64
	entries map[Key]*entry
	// open holds the entries that have room, and full holds the others. Each list has its least recently counted entry first.
	open, full shelf
}

type shelf struct {
	entries list.List
	words   int
}

type entry struct {
	key Key
	// times are the sorted times of the counted requests, in microseconds.
	times []int64

	shelf   *shelf
	element *list.Element
	words   int
}

func (w *Windows) Reserve(_ context.Context, windows []Window, slot Slot) time.Duration {
	w.mu.Lock()
	defer w.mu.Unlock()
	var wait int64
	now := slot.At.UnixMicro()
	for _, window := range windows {
		wait = max(wait, w.table(window).wait(window, now))
	}
	if wait > 0 {
		return time.Duration(wait) * time.Microsecond
	}
	for _, window := range windows {
		w.table(window).count(window, now)
	}
	return 0
}

func (w *Windows) Release(_ context.Context, windows []Window, slot Slot) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, window := range windows {
		t := w.table(window)
		if e := t.entries[window.Key]; e != nil {
			if i, found := slices.BinarySearch(e.times, slot.At.UnixMicro()); found {
				e.times = slices.Delete(e.times, i, i+1)
				t.shelve(e, window.Requests)
			}
		}
	}
}

// Sweep frees the windows that have expired.
func (w *Windows) Sweep(now time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for name, t := range w.limits {
		t.expire(now.UnixMicro())
		if len(t.entries) == 0 {
			delete(w.limits, name)
		}
	}
}

func (w *Windows) table(window Window) *table {
	t := w.limits[window.Limit]
	if t == nil {
		if w.limits == nil {
			w.limits = map[string]*table{}
		}
		t = &table{entries: map[Key]*entry{}}
		w.limits[window.Limit] = t
	}
	t.per = window.Per.Microseconds()
	return t
}

// wait returns how many microseconds it will be until a window has room.
func (t *table) wait(window Window, now int64) int64 {
	t.expire(now)
	e := t.entries[window.Key]
	if e != nil && len(e.times) >= window.Requests {
		if wait := e.times[len(e.times)-window.Requests] + t.per - now; wait > 0 {
			return wait
		}
	}
	for t.open.words+t.full.words >= budget && t.open.words > budget/2 {
		t.remove(t.open.oldest())
	}
	if e == nil && t.open.words+t.full.words >= budget {
		return max(1, t.full.oldest().latest()+t.per-now)
	}
	return 0
}

func (t *table) count(window Window, now int64) {
	e := t.entries[window.Key]
	if e == nil {
		e = &entry{key: window.Key}
		t.entries[e.key] = e
	}
	first, _ := slices.BinarySearch(e.times, now-t.per+1)
	e.times = e.times[first:]
	at, _ := slices.BinarySearch(e.times, now)
	e.times = slices.Insert(e.times, at, now)
	t.shelve(e, window.Requests)
}

func (t *table) shelve(e *entry, requests int) {
	if len(e.times) == 0 {
		t.remove(e)
		return
	}
	e.unshelve()
	e.shelf = &t.open
	e.words = keyWords + len(e.times)
	if len(e.times) >= requests {
		e.shelf = &t.full
	}
	e.shelf.words += e.words
	e.element = e.shelf.entries.PushBack(e)
}

func (t *table) expire(now int64) {
	for _, s := range []*shelf{&t.open, &t.full} {
		for s.words > 0 && s.oldest().latest()+t.per <= now {
			t.remove(s.oldest())
		}
	}
}

func (t *table) remove(e *entry) {
	e.unshelve()
	delete(t.entries, e.key)
}

func (s *shelf) oldest() *entry { return s.entries.Front().Value.(*entry) }

func (e *entry) latest() int64 { return e.times[len(e.times)-1] }

func (e *entry) unshelve() {
	if e.shelf != nil {
		e.shelf.words -= e.words
		e.shelf.entries.Remove(e.element)
	}
}
