package store_test

import (
	"errors"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

const password = "sesame"

// manualsUser returns the manual's ACL line for a user, as arguments of redis-server.
func manualsUser(t *testing.T, name string) []string {
	t.Helper()
	for line := range strings.Lines(string(e2e.ReadFile(t, e2e.Root(), "docs/reference/state.md"))) {
		if strings.HasPrefix(line, "user "+name+" ") {
			return slices.Clip(strings.Fields("--" + strings.Replace(line, "PASSWORD", password, 1)))
		}
	}
	t.Fatalf("the manual has no ACL line for %s", name)
	return nil
}

func asManualsUser(server *e2e.Redis) store.RedisOptions {
	return store.RedisOptions{Scope: "a/b", Address: server.Address, Username: "pinfold", Password: password}
}

// logged is a log that can be read while it is written.
type logged struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *logged) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(line)
}

func (l *logged) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

func (l *logged) await(t *testing.T, text string) {
	t.Helper()
	e2e.Eventually(t, func() error {
		if !strings.Contains(l.String(), text) {
			return errors.New("the log has only: " + l.String())
		}
		return nil
	})
}

func openLogged(t *testing.T, options store.RedisOptions, listener store.Listener) (*store.Redis, *logged) {
	t.Helper()
	log := &logged{}
	s, err := store.NewRedis(options, &store.Windows{}, listener, slog.New(slog.NewTextHandler(log, nil)))
	e2e.Must(t, err)
	t.Cleanup(s.Close)
	return s, log
}

func TestAWriteThatTheACLStopsLeavesNothingBehind(t *testing.T) {
	t.Parallel()
	user := manualsUser(t, "pinfold")
	server := e2e.StartRedis(t, user...)
	ctx := t.Context()
	rules := []string{"resetchannels"}
	for _, word := range user {
		if command, allowed := strings.CutPrefix(word, "+"); allowed {
			rules = append(rules, "-"+command)
		}
	}
	// The index only ever errs towards a scan.
	stored := func() [][]string {
		commands := slices.DeleteFunc(server.Dump(t), func(command []string) bool { return strings.HasSuffix(command[1], ":listed") })
		slices.SortFunc(commands, slices.Compare)
		return commands
	}
	for _, rule := range rules {
		server.Do(t, "FLUSHALL")
		server.Do(t, slices.Concat([]string{"ACL", "SETUSER", "pinfold"}, user[2:])...)
		before := openRedis(t, asManualsUser(server), deaf)
		_, err := before.AddSession(ctx, newSession("1", "lena", 0), 1)
		e2e.Must(t, err)
		note(t, before, "lena", "lena 1", 0, time.Hour)
		before.Close()
		server.Do(t, "ACL", "SETUSER", "pinfold", rule)
		s := openRedis(t, asManualsUser(server), deaf)

		was := stored()
		if _, err := s.AddSession(ctx, newSession("2", "lena", time.Second), 1); err != nil {
			same(t, "after a sign-in that failed by "+rule, stored(), was)
		} else if slices.Contains([]string{"resetchannels", "-publish", "-subscribe", "-del"}, rule) {
			t.Errorf("with %s, a session was opened that cannot be ended everywhere", rule)
		}
		was = stored()
		if s.AddEvents(ctx, store.NewEvent{Line: []byte("a"), Pinned: true}) != nil {
			same(t, "after an event that failed by "+rule, stored(), was)
		}
		was = stored()
		if s.NotePerson(ctx, "lena", "lena 2", start, start.Add(2*time.Hour)) != nil {
			same(t, "after a person's record that failed by "+rule, stored(), was)
		}
		s.Reserve(ctx, window("a", 1), slotAt(0))
		for _, key := range server.Do(t, "KEYS", "*:limit:*") {
			same(t, "a window never expires with "+rule, server.Do(t, "TTL", key)[0] == "-1", false)
		}
		s.Close()
	}
}

func TestAnACLFromAnEarlierReleaseNeedsNoZSCORE(t *testing.T) {
	t.Parallel()
	server := e2e.StartRedis(t, append(manualsUser(t, "pinfold"), "-zscore")...)
	s := openRedis(t, asManualsUser(server), deaf)
	_, err := s.AddSession(t.Context(), newSession("1", "lena", 0), 1)
	e2e.Must(t, err)
	server.Do(t, "DEL", server.Do(t, "KEYS", "*:user:*")[0])
	evicted, err := s.AddSession(t.Context(), newSession("2", "lena", time.Second), 1)
	e2e.Must(t, err)
	same(t, "the sessions that made room, though their list was lost", len(evicted), 1)
}

// releasedCommands are those that the latest release sends to a plain server. Its manual has no ACL line.
const releasedCommands = "+get +set +del +mget +scan +pttl +pexpire +zadd +zrem +zrange +zrangebyscore +zremrangebyscore +zremrangebyrank " +
	"+eval +evalsha +publish +subscribe +ping"

func TestPeopleNeedNoCommandThatTheReleaseDidNot(t *testing.T) {
	t.Parallel()
	server := e2e.StartRedis(t, strings.Fields("--user pinfold on >"+password+" ~pinfold:* &pinfold:* "+releasedCommands)...)
	people(t, openRedis(t, asManualsUser(server), deaf), openRedis(t, asManualsUser(server), deaf))
}

func TestWithoutChannelsSessionsAreReadAgainAndTheLogIsCalm(t *testing.T) {
	t.Parallel()
	server := e2e.StartRedis(t, manualsUser(t, "pinfold")...)
	ctx := t.Context()
	missed := make(chan bool, 64)
	s, log := openLogged(t, asManualsUser(server), store.Listener{Ended: func(store.Key) {}, Missed: func() { missed <- true }})
	receive(t, missed)
	session := newSession("1", "lena", 0)
	_, err := s.AddSession(ctx, session, 5)
	e2e.Must(t, err)

	server.Do(t, "ACL", "SETUSER", "pinfold", "resetchannels")
	receive(t, missed)
	same(t, "an unannounced end is a success", s.EndSession(ctx, session) == nil, false)
	_, err = s.Session(ctx, session.ID, start)
	same(t, "the session is gone", errors.Is(err, store.ErrNoSession), true)
	_, err = s.Sessions(ctx, "lena", start)
	same(t, "a second try is a success", err == nil, false)
	receive(t, missed)
	same(t, "the store is up", s.Up(), false)
	same(t, "the log", strings.Count(log.String(), "\n"), 1)
	log.await(t, "NOPERM")
}
