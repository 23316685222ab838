package store

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/valkey-io/valkey-go"
)

// Redis holds a list of each user's sessions, for counting and ending them. Ordinary requests never read that list, so a Redis
// that evicts keys drops it first. An index of all lists distinguishes an evicted list from one that never existed. An evicted
// list or index is rebuilt by scanning the sessions' records, and the index is not trusted until a scan has filled it.

var (
	readListScript = script("read_list")
	relistScript   = script("relist")
)

var errListLost = errors.New("Redis keeps evicting the list of a user's sessions: set maxmemory-policy to noeviction")

func (r *Redis) listKey(subject string) string { return r.key(userKeys, KeyOf(subject)) }

// listedSessions returns the IDs of all of a user's live sessions, oldest first. It may include sessions that are gone.
func (r *Redis) listedSessions(ctx context.Context, subject string, now time.Time) ([]Key, error) {
	read := func() ([]Key, error) {
		return parseIDs(r.run(ctx, readListScript, []string{r.listKey(subject), r.prefix + listedKey}, decimal(now.UnixMicro())))
	}
	if ids, err := read(); !errors.Is(err, errListLost) {
		return ids, err
	}
	r.relisting.Lock()
	defer r.relisting.Unlock()
	// Another scan may have rebuilt the list while this call waited for the lock.
	if ids, err := read(); !errors.Is(err, errListLost) {
		return ids, err
	}
	// The scan must outlive its request, or it might never get through a large store.
	return r.relist(context.WithoutCancel(ctx), subject)
}

// relist scans every session, to fill the index of lists and rebuild one user's list. It returns that user's
// sessions even if Redis refuses the writes, so that they can be ended while Redis is full.
func (r *Redis) relist(ctx context.Context, subject string) (ids []Key, err error) {
	written := r.runRelist(ctx, "begin", subject, nil)
	var own []*Session
	err = r.scanSessions(ctx, func(page []*Session) error {
		for _, session := range page {
			if session.Subject == subject && !slices.ContainsFunc(own, func(s *Session) bool { return s.ID == session.ID }) {
				own = append(own, session)
			}
		}
		if written {
			written = r.runRelist(ctx, "page", subject, page)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if written {
		r.runRelist(ctx, "finish", subject, own)
	}
	slices.SortFunc(own, func(a, b *Session) int { return cmp.Compare(a.Created, b.Created) })
	for _, session := range own {
		ids = append(ids, session.ID)
	}
	return ids, nil
}

// runRelist runs one step of relist.lua, and reports whether it succeeded. Redis.call logs any failure.
func (r *Redis) runRelist(ctx context.Context, step, subject string, sessions []*Session) bool {
	keys := []string{r.prefix + listedKey, r.listKey(subject)}
	args := []string{step}
	for _, session := range sessions {
		keys = append(keys, r.listKey(session.Subject))
		args = append(args, session.entry()...)
	}
	return r.run(ctx, relistScript, keys, args...).Error() == nil
}

// parseIDs reads a script's reply of session IDs. A nil reply means that the user's list was evicted, and gives errListLost.
func parseIDs(reply valkey.ValkeyResult) ([]Key, error) {
	texts, err := reply.AsStrSlice()
	if valkey.IsValkeyNil(err) {
		return nil, errListLost
	}
	ids := make([]Key, len(texts))
	for i, text := range texts {
		err = errors.Join(err, ids[i].UnmarshalText([]byte(text)))
	}
	return ids, err
}
