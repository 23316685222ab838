package store_test

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

func TestNoSessionIsLostWithItsList(t *testing.T) {
	t.Parallel()
	server := e2e.StartRedis(t, manualsUser(t, "pinfold")...)
	s := openRedis(t, asManualsUser(server), deaf)
	ctx := t.Context()
	first := newSession("1", "lena", 0)
	second := newSession("2", "lena", time.Second)
	add := func(session *store.Session) []store.Key {
		evicted, err := s.AddSession(ctx, session, 2)
		e2e.Must(t, err)
		return evicted
	}
	for name, patterns := range map[string][]string{"the lists": {"*:user:*"}, "the index": {"*:listed"}, "both": {"*:user:*", "*:listed"}} {
		evictAndGoOn := func() {
			server.Evict(t, patterns...)
			// Neither another user's sign-in nor the use of one session may hide the loss.
			add(newSession("other", "noor", 0))
			_, err := s.ChangeSession(ctx, second.ID, start, func(s *store.Session) { s.Used++ })
			e2e.Must(t, err)
		}
		server.Do(t, "FLUSHALL")
		add(first)
		add(second)
		evictAndGoOn()
		listed, err := s.Sessions(ctx, "lena", start)
		e2e.Must(t, err)
		same(t, "the sessions without "+name, len(listed), 2)
		evictAndGoOn()
		same(t, "what makes room without "+name, add(newSession("3", "lena", time.Minute)), []store.Key{first.ID})
	}
}

func TestOnlyALostListCostsAScan(t *testing.T) {
	t.Parallel()
	server := e2e.StartRedis(t)
	s := openRedis(t, store.RedisOptions{Scope: "a/b", Address: server.Address}, deaf)
	awaitSession(t, s, "the first")
	server.Do(t, "CONFIG", "RESETSTAT")
	for i := range 4 {
		session := newSession(strconv.Itoa(i), strconv.Itoa(i%2), 0)
		_, err := s.AddSession(t.Context(), session, 5)
		e2e.Must(t, err)
		e2e.Must(t, s.EndSession(t.Context(), session))
		_, err = s.Sessions(t.Context(), session.Subject, start)
		e2e.Must(t, err)
	}
	same(t, "there was a scan", strings.Contains(server.Do(t, "INFO", "commandstats")[0], "cmdstat_scan"), false)
}

func TestSessionsAreEndedWhileRedisIsFull(t *testing.T) {
	t.Parallel()
	server := e2e.StartRedis(t)
	s := openRedis(t, store.RedisOptions{Scope: "a/b", Address: server.Address}, deaf)
	awaitSession(t, s, "1")
	server.Evict(t, "*:user:*", "*:listed")
	server.Do(t, "CONFIG", "SET", "maxmemory", "1")
	found, err := s.Sessions(t.Context(), "lena", start)
	if err != nil || len(found) != 1 {
		t.Fatalf("found %v: %v", found, err)
	}
	e2e.Must(t, s.EndSession(t.Context(), found[0]))
	same(t, "what is left", server.Do(t, "KEYS", "*"), []string{})
}

func TestAnEvictedSessionIsAnnouncedWhenItIsMissed(t *testing.T) {
	t.Parallel()
	server := e2e.StartRedis(t)
	ended := make(chan store.Key, 8)
	subscribed := make(chan bool, 8)
	s := openRedis(t, store.RedisOptions{Scope: "a/b", Address: server.Address}, store.Listener{Ended: func(id store.Key) { ended <- id }, Missed: func() { subscribed <- true }})
	receive(t, subscribed)
	awaitSession(t, s, "1")
	server.Evict(t, "*:session:*")
	awaitSession(t, s, "2")
	same(t, "at a sign-in", receive(t, ended), store.KeyOf("1"))
	server.Evict(t, "*:session:*")
	_, err := s.Sessions(t.Context(), "lena", start)
	e2e.Must(t, err)
	same(t, "at a listing", receive(t, ended), store.KeyOf("2"))
}

func TestAnEvictedHistoryOrWindowDoesNotStartOver(t *testing.T) {
	t.Parallel()
	server := e2e.StartRedis(t)
	s := openRedis(t, store.RedisOptions{Scope: "a/b", Address: server.Address}, deaf)
	ctx := t.Context()
	e2e.Must(t, s.AddEvents(ctx, store.NewEvent{Line: []byte("a")}, store.NewEvent{Line: []byte("b")}))
	same(t, "the first request", s.Reserve(ctx, window("a", 1), slotAt(0)), 0)
	server.Evict(t, "*")
	same(t, "the second", s.Reserve(ctx, window("a", 1), slotAt(0)), time.Minute)
	e2e.Must(t, s.AddEvents(ctx, store.NewEvent{Line: []byte("c")}))
	later, err := s.Events(ctx, 2)
	e2e.Must(t, err)
	same(t, "what a follower reads", later, []store.Event{{ID: 3, Line: []byte("c")}})
}

func TestTheNextSignInMendsAnEvictedRecord(t *testing.T) {
	t.Parallel()
	server := e2e.StartRedis(t, manualsUser(t, "pinfold")...)
	s := openRedis(t, asManualsUser(server), deaf)
	note(t, s, "lena", "lena 1", 0, time.Hour)
	server.Evict(t, "*:people")
	same(t, "the record without the list", personAt(t, s, "lena", 0), "lena 1")
	same(t, "the lost list", peopleAt(t, s, 0), nil)
	note(t, s, "lena", "lena 2", 0, time.Hour)

	server.Evict(t, "*:person:*")
	same(t, "the lost record", personAt(t, s, "lena", 0), "")
	same(t, "the list without the record", peopleAt(t, s, 0), []string{"lena 2"})
	note(t, s, "lena", "lena 3", time.Minute, 2*time.Hour)
	same(t, "the next record", personAt(t, s, "lena", time.Minute), "lena 3")
	same(t, "the list with both", peopleAt(t, s, time.Minute), []string{"lena 2", "lena 3"})
	note(t, s, "omar", "omar 1", time.Hour, time.Hour+time.Minute)

	list := server.Do(t, "KEYS", "*:people")[0]
	same(t, "what Redis holds once the older has expired", server.Do(t, "ZRANGE", list, "0", "-1"), []string{"omar 1", "lena 3"})
	seconds, err := strconv.Atoi(server.Do(t, "TTL", list)[0])
	e2e.Must(t, err)
	same(t, "the list expires with its last record", seconds > 3600 && seconds <= 7200, true)
}

func TestAServerThatMayEvictIsWarnedOf(t *testing.T) {
	t.Parallel()
	for want, args := range map[string][]string{
		"maxmemory_policy=volatile-lru":      {"--maxmemory-policy", "volatile-lru"},
		"does not tell its maxmemory-policy": {"-info"},
	} {
		server := e2e.StartRedis(t, append(manualsUser(t, "pinfold"), args...)...)
		s, log := openLogged(t, asManualsUser(server), deaf)
		log.await(t, want)
		awaitSession(t, s, "1")
		same(t, "the store is up", s.Up(), true)
	}
}
