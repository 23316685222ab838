package store_test

import (
	"errors"
	"log/slog"
	"math/rand/v2"
	"reflect"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

var start = time.Unix(1893456000, 0)

func slotAt(after time.Duration) store.Slot {
	return store.Slot{At: start.Add(after), Nonce: rand.Uint64()}
}

func window(key string, requests int) []store.Window {
	return []store.Window{{Limit: "limit", Key: store.KeyOf(key), Requests: requests, Per: time.Minute}}
}

func newSession(name, subject string, after time.Duration) *store.Session {
	at := start.Add(after)
	return &store.Session{
		Version: 1, ID: store.KeyOf(name), Subject: subject, Claims: ground.Claims{Groups: []string{"写真"}}, IssuedAt: at.Unix(),
		Created: at.UnixMicro(), Used: at.UnixMicro(), Expires: at.Add(time.Hour).UnixMicro(),
	}
}

var deaf = store.Listener{Ended: func(store.Key) {}, Missed: func() {}}

func openRedis(t *testing.T, options store.RedisOptions, listener store.Listener) *store.Redis {
	t.Helper()
	if listener.Ended == nil {
		listener = deaf
	}
	s, err := store.NewRedis(options, &store.Windows{}, listener, slog.New(slog.DiscardHandler))
	e2e.Must(t, err)
	t.Cleanup(s.Close)
	return s
}

func same[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

// open returns a Store for a scope. With Redis, each call gives another sidecar's view of the same data.
type open func(t *testing.T, scope string) store.Store

func TestContract(t *testing.T) {
	server := e2e.StartRedis(t, manualsUser(t, "pinfold")...)
	file, err := store.OpenFile(t.TempDir())
	e2e.Must(t, err)
	t.Cleanup(func() { e2e.Must(t, file.Close()) })
	windows := map[string]*store.Windows{}
	for name, open := range map[string]open{
		"embedded": func(_ *testing.T, scope string) store.Store {
			if windows[scope] == nil {
				windows[scope] = &store.Windows{}
			}
			return file.Store(scope, windows[scope])
		},
		"redis": func(t *testing.T, scope string) store.Store {
			t.Helper()
			return openRedis(t, store.RedisOptions{Scope: scope, Address: server.Address, Database: 1, Username: "pinfold", Password: password}, store.Listener{})
		},
	} {
		for topic, test := range map[string]func(*testing.T, store.Store, store.Store){
			"windows slide": windowsSlide, "windows agree with a model": windowsAgreeWithModel, "no overshoot": nothingOvershoots, "once": once, "sessions": sessions,
			"selected sessions end": selectedSessionsEnd, "history": history, "people": people,
		} {
			t.Run(name+"/"+topic, func(t *testing.T) { test(t, open(t, topic), open(t, topic)) })
		}
		t.Run(name+"/Gates are apart", func(t *testing.T) {
			for _, s := range []store.Store{open(t, "a/gate"), open(t, "b/gate"), open(t, "c/gate")} {
				fresh, err := s.Consume(t.Context(), store.KeyOf("a"), slotAt(0), time.Hour)
				_, missing := s.Session(t.Context(), store.KeyOf("a"), start)
				_, addErr := s.AddSession(t.Context(), newSession("a", "lena", 0), 5)
				if !fresh || errors.Join(err, addErr) != nil || !errors.Is(missing, store.ErrNoSession) || s.Reserve(t.Context(), window("a", 1), slotAt(0)) != 0 {
					t.Errorf("one Gate sees another's data (%v, %v)", err, addErr)
				}
				same(t, "another Gate's person", personAt(t, s, "lena", 0), "")
				same(t, "another Gate's people", peopleAt(t, s, 0), nil)
				note(t, s, "lena", "lena 1", 0, time.Hour)
			}
		})
	}
	same(t, "what the manual's ACL refused", server.Do(t, "ACL", "LOG"), []string{})
}

func windowsSlide(t *testing.T, a, b store.Store) {
	t.Helper()
	ctx := t.Context()
	w := window("a", 2)
	second := slotAt(10 * time.Second)
	same(t, "the first", a.Reserve(ctx, w, slotAt(0)), 0)
	same(t, "the second", b.Reserve(ctx, w, second), 0)
	same(t, "the third", a.Reserve(ctx, w, slotAt(20*time.Second)), 40*time.Second)
	same(t, "beside a full window", a.Reserve(ctx, append(window("b", 1), w...), slotAt(20*time.Second)), 40*time.Second)
	same(t, "the window that had room", a.Reserve(ctx, window("b", 1), slotAt(20*time.Second)), 0)
	same(t, "just too soon", a.Reserve(ctx, w, slotAt(time.Minute-time.Microsecond)), time.Microsecond)
	same(t, "a minute after the first", a.Reserve(ctx, w, slotAt(time.Minute)), 0)
	b.Release(ctx, w, second)
	same(t, "after a release", b.Reserve(ctx, w, slotAt(time.Minute)), 0)
	same(t, "and one more", b.Reserve(ctx, w, slotAt(time.Minute)), time.Minute)
}

func windowsAgreeWithModel(t *testing.T, a, b store.Store) {
	t.Helper()
	random := rand.New(rand.NewPCG(1, 2))
	counted := map[string][]time.Time{}
	var elapsed time.Duration
	for range 1000 {
		elapsed += time.Duration(random.IntN(8)) * time.Second
		key := string(rune('a' + random.IntN(3)))
		slot := slotAt(elapsed)
		s := []store.Store{a, b}[random.IntN(2)]
		counted[key] = slices.DeleteFunc(counted[key], func(at time.Time) bool { return slot.At.Sub(at) >= time.Minute })
		passed := s.Reserve(t.Context(), window(key, 4), slot) == 0
		switch {
		case passed != (len(counted[key]) < 4):
			t.Fatalf("after %v, with %d in the window, passed is %v", elapsed, len(counted[key]), passed)
		case passed && random.IntN(4) == 0:
			s.Release(t.Context(), window(key, 4), slot)
		case passed:
			counted[key] = append(counted[key], slot.At)
		}
	}
}

func nothingOvershoots(t *testing.T, a, b store.Store) {
	t.Helper()
	var reserved, spent atomic.Int64
	var group sync.WaitGroup
	for i := range 40 {
		s := []store.Store{a, b}[i%2]
		group.Go(func() {
			if s.Reserve(t.Context(), window("a", 5), slotAt(0)) == 0 {
				reserved.Add(1)
			}
			if fresh, _ := s.Consume(t.Context(), store.KeyOf("a"), slotAt(0), time.Hour); fresh {
				spent.Add(1)
			}
		})
	}
	group.Wait()
	same(t, "slots and spends", []int64{reserved.Load(), spent.Load()}, []int64{5, 1})
}

func once(t *testing.T, a, b store.Store) {
	t.Helper()
	key := store.KeyOf("token")
	first := slotAt(0)
	consume := func(s store.Store, key store.Key, slot store.Slot, ttl time.Duration) bool {
		fresh, err := s.Consume(t.Context(), key, slot, ttl)
		e2e.Must(t, err)
		return fresh
	}
	same(t, "the first use", consume(a, key, first, time.Hour), true)
	e2e.Must(t, b.Restore(t.Context(), key, slotAt(0)))
	same(t, "after another request's restore", consume(b, key, slotAt(0), time.Hour), false)
	e2e.Must(t, a.Restore(t.Context(), key, first))
	same(t, "after its own", consume(b, key, slotAt(0), 50*time.Millisecond), true)
	began := time.Now()
	e2e.Eventually(t, func() error {
		if !consume(a, key, slotAt(time.Since(began)), time.Hour) {
			return errors.New("the value outlives its TTL")
		}
		return nil
	})
}

func sessions(t *testing.T, a, b store.Store) {
	t.Helper()
	ctx := t.Context()
	add := func(session *store.Session) []store.Key {
		evicted, err := a.AddSession(ctx, session, 2)
		e2e.Must(t, err)
		return append([]store.Key{}, evicted...)
	}
	list := func(after time.Duration) []*store.Session {
		found, err := b.Sessions(ctx, "lena", start.Add(after))
		e2e.Must(t, err)
		return found
	}
	first := newSession("1", "lena", 0)
	second := newSession("2", "lena", time.Microsecond)
	third := newSession("3", "lena", time.Minute)
	same(t, "evicted by the first three", slices.Concat(add(first), add(second), add(newSession("other", "Lena", 0))), nil)
	same(t, "evicted by one too many", add(third), []store.Key{first.ID})
	same(t, "the list", list(time.Minute), []*store.Session{second, third})

	second.Expires += time.Hour.Microseconds()
	prolong := func(s *store.Session) { s.Expires += time.Hour.Microseconds() }
	changed, err := b.ChangeSession(ctx, second.ID, start, prolong)
	e2e.Must(t, err)
	same(t, "the changed session", []*store.Session{changed}, []*store.Session{second})
	if _, err := b.ChangeSession(ctx, first.ID, start, prolong); !errors.Is(err, store.ErrNoSession) {
		t.Errorf("an ended session could be changed: %v", err)
	}
	if _, err := a.Session(ctx, first.ID, start); !errors.Is(err, store.ErrNoSession) {
		t.Errorf("an update brought an ended session back: %v", err)
	}
	same(t, "once one has expired", list(90*time.Minute), []*store.Session{second})
	fourth := newSession("4", "lena", 90*time.Minute)
	same(t, "evicted in place of an expired one", add(fourth), []store.Key{})
	e2e.Must(t, a.EndSession(ctx, second))
	same(t, "once one has ended", list(90*time.Minute), []*store.Session{fourth})
}

func selectedSessionsEnd(t *testing.T, a, b store.Store) {
	t.Helper()
	// More than Redis lists at once.
	const count = 1200
	for i := range count {
		_, err := a.AddSession(t.Context(), newSession(strconv.Itoa(i), strconv.Itoa(i), 0), 1)
		e2e.Must(t, err)
	}
	e2e.Must(t, a.EndSessions(t.Context(), func(s *store.Session) bool { return s.Subject != "7" }))
	for i := range count {
		_, err := b.Session(t.Context(), store.KeyOf(strconv.Itoa(i)), start)
		same(t, "a session has ended", errors.Is(err, store.ErrNoSession), i != 7)
	}
}

func history(t *testing.T, a, b store.Store) {
	t.Helper()
	ctx := t.Context()
	line := []byte(`{"event": "a b"}`)
	flood := slices.Repeat([]store.NewEvent{{Line: line}}, store.MaxEvents)
	e2e.Must(t, a.AddEvents(ctx, flood...))
	e2e.Must(t, b.AddEvents(ctx, flood[0], store.NewEvent{Line: []byte("last"), Pinned: true}))
	all, err := a.Events(ctx, 0)
	e2e.Must(t, err)
	same(t, "the number kept", len(all), store.MaxEvents)
	same(t, "the oldest", all[0], store.Event{ID: 3, Line: line})
	later, err := a.Events(ctx, store.MaxEvents+1)
	e2e.Must(t, err)
	same(t, "the later ones", later, []store.Event{{ID: store.MaxEvents + 2, Line: []byte("last")}})

	e2e.Must(t, a.AddEvents(ctx, flood...))
	all, err = b.Events(ctx, 0)
	e2e.Must(t, err)
	same(t, "the oldest after a flood", all[:2], []store.Event{later[0], {ID: store.MaxEvents + 3, Line: line}})
	e2e.Must(t, a.AddEvents(ctx, slices.Repeat([]store.NewEvent{{Line: line, Pinned: true}}, store.MaxEvents)...))
	all, err = b.Events(ctx, 0)
	e2e.Must(t, err)
	same(t, "the number kept, when all are pinned", len(all), store.MaxEvents)

	e2e.Must(t, a.NoteUse(ctx, store.KeyOf("used"), start, start.Add(time.Hour)))
	for name, want := range map[string]time.Time{"used": start, "unused": {}} {
		got, err := b.LastUse(ctx, store.KeyOf(name))
		e2e.Must(t, err)
		same(t, name, got, want)
	}
}

func note(t *testing.T, s store.Store, subject, record string, after, until time.Duration) {
	t.Helper()
	e2e.Must(t, s.NotePerson(t.Context(), subject, record, start.Add(after), start.Add(until)))
}

func personAt(t *testing.T, s store.Store, subject string, after time.Duration) string {
	t.Helper()
	record, err := s.Person(t.Context(), subject, start.Add(after))
	e2e.Must(t, err)
	return record
}

func peopleAt(t *testing.T, s store.Store, after time.Duration) []string {
	t.Helper()
	records, err := s.People(t.Context(), start.Add(after))
	e2e.Must(t, err)
	return slices.Sorted(slices.Values(records))
}

func people(t *testing.T, a, b store.Store) {
	t.Helper()
	const century = 100 * 365 * 24 * time.Hour
	same(t, "before anyone has signed in", peopleAt(t, b, 0), nil)
	note(t, a, "lena", "lena 1", 0, 3*time.Hour)
	note(t, b, "Lena", "写真", 0, century)
	same(t, "a record", personAt(t, b, "lena", 0), "lena 1")
	same(t, "a stranger's", personAt(t, b, "omar", 0), "")

	note(t, b, "lena", "lena 2", 0, time.Hour)
	same(t, "a replaced record", personAt(t, a, "lena", 0), "lena 2")
	same(t, "just before its expiry", peopleAt(t, a, time.Hour-time.Millisecond), []string{"lena 2", "写真"})
	same(t, "at its expiry", peopleAt(t, a, time.Hour), []string{"写真"})
	note(t, a, "lena", "lena 2", time.Minute, 2*time.Hour)
	same(t, "once the same record is kept longer", peopleAt(t, b, time.Hour), []string{"lena 2", "写真"})

	// Redis forgets one person's record by its own clock.
	note(t, a, "lena", "lena 3", time.Minute, time.Minute+50*time.Millisecond)
	note(t, a, "omar", "omar 1", time.Minute, 0)
	e2e.Eventually(t, func() error {
		if personAt(t, b, "lena", time.Hour)+personAt(t, b, "omar", time.Hour) != "" {
			return errors.New("a record outlives its expiry")
		}
		return nil
	})
	same(t, "at the end", peopleAt(t, b, time.Hour), []string{"写真"})
}
