package store

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/valkey-io/valkey-go"
)

var (
	addSessionScript    = script("add_session")
	changeSessionScript = script("change_session")
	endSessionScript    = script("end_session")
)

// runForSession runs a script whose keys are a session's record, its user's list, and the index of lists.
func (r *Redis) runForSession(ctx context.Context, script *valkey.Lua, session *Session, args ...string) valkey.ValkeyResult {
	keys := []string{r.key(sessionKeys, session.ID), r.listKey(session.Subject), r.prefix + listedKey}
	return r.run(ctx, script, keys, args...)
}

// entry returns the session's entry in its user's list, as the arguments of enlist in shared.lua.
func (s *Session) entry() []string {
	lifetime := (s.Expires-s.Used)/1000 + 1
	return []string{s.ID.String(), decimal(s.Created), decimal(s.Expires), decimal(lifetime)}
}

func (r *Redis) AddSession(ctx context.Context, session *Session, keep int) ([]Key, error) {
	record, err := session.encode()
	if err != nil {
		return nil, err
	}
	args := append(session.entry(), string(record), strconv.Itoa(keep), r.prefix+sessionKeys, r.prefix+endedChannel)
	reply := r.runForSession(ctx, addSessionScript, session, args...)
	if valkey.IsValkeyNil(reply.Error()) {
		if _, err := r.listedSessions(ctx, session.Subject, time.UnixMicro(session.Created)); err != nil {
			return nil, err
		}
		reply = r.runForSession(ctx, addSessionScript, session, args...)
	}
	return parseIDs(reply)
}

func (r *Redis) ChangeSession(ctx context.Context, id Key, now time.Time, change func(*Session)) (*Session, error) {
	const tries = 16
	for range tries {
		before, err := r.get(ctx, r.key(sessionKeys, id))
		if err != nil {
			return nil, err
		}
		session, err := liveSession(before, now)
		if err != nil {
			return nil, err
		}
		change(session)
		after, err := session.encode()
		if err != nil {
			return nil, err
		}
		err = r.runForSession(ctx, changeSessionScript, session, append(session.entry(), string(after), string(before))...).Error()
		if !valkey.IsValkeyNil(err) {
			return session, err
		}
	}
	return nil, errors.New("a session keeps changing")
}

func (r *Redis) Session(ctx context.Context, id Key, now time.Time) (*Session, error) {
	record, err := r.get(ctx, r.key(sessionKeys, id))
	if err != nil {
		return nil, err
	}
	return liveSession(record, now)
}

// Sessions returns a user's live sessions. If a listed session's record is gone, Redis may have evicted it, so Sessions announces its end.
func (r *Redis) Sessions(ctx context.Context, subject string, now time.Time) (live []*Session, err error) {
	ids, err := r.listedSessions(ctx, subject, now)
	if err != nil {
		return nil, err
	}
	for _, id := range ids {
		record, err := r.get(ctx, r.key(sessionKeys, id))
		if err == nil && len(record) == 0 {
			err = r.EndSession(ctx, &Session{ID: id, Subject: subject})
		}
		if err != nil {
			return nil, err
		}
		if session, err := liveSession(record, now); err == nil {
			live = append(live, session)
		} else if !errors.Is(err, ErrNoSession) {
			return nil, err
		}
	}
	return live, nil
}

// EndSession removes a session, and announces its end to every other sidecar.
func (r *Redis) EndSession(ctx context.Context, session *Session) error {
	return r.runForSession(ctx, endSessionScript, session, session.ID.String(), r.prefix+endedChannel).Error()
}

func (r *Redis) EndSessions(ctx context.Context, selected func(*Session) bool) error {
	return r.scanSessions(ctx, func(page []*Session) (err error) {
		for _, session := range page {
			if selected(session) {
				err = errors.Join(err, r.EndSession(ctx, session))
			}
		}
		return err
	})
}

// scanSessions visits every stored session, a page at a time. It may visit a session twice.
func (r *Redis) scanSessions(ctx context.Context, visit func(page []*Session) error) error {
	// Probe first. SCAN has no key, so it would not reveal that a cluster has moved the Gate's keys to another shard.
	if err := r.call(ctx, r.connector.probe).Error(); isOutage(err) {
		return err
	}
	for cursor := uint64(0); ctx.Err() == nil; {
		found, err := r.do(ctx, func(b valkey.Builder) valkey.Completed {
			return r.atPrimary(b.Scan().Cursor(cursor).Match(r.prefix + sessionKeys + "*").Count(500).Build())
		}).AsScanEntry()
		if err == nil && len(found.Elements) > 0 {
			err = r.visitRecords(ctx, found.Elements, visit)
		}
		if err != nil || found.Cursor == 0 {
			return err
		}
		cursor = found.Cursor
	}
	return ctx.Err()
}

func (r *Redis) visitRecords(ctx context.Context, keys []string, visit func(page []*Session) error) error {
	records, err := r.do(ctx, func(b valkey.Builder) valkey.Completed { return b.Mget().Key(keys...).Build() }).AsStrSlice()
	if err != nil {
		return err
	}
	var page []*Session
	for _, record := range records {
		// A record that is gone or cannot be decoded authenticates nobody, so it is safe to skip.
		if session, err := decodeSession([]byte(record)); err == nil {
			page = append(page, session)
		}
	}
	return visit(page)
}
