package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/lifetime"
	"pinfold.dev/pinfold/sidecar/internal/people"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

const (
	// saveInterval is how often new events are written to the store, where other sidecars can read them.
	saveInterval = 250 * time.Millisecond
	// followInterval is how often an audit stream polls for new events. heartbeat is how often it sends a keep-alive.
	followInterval = 250 * time.Millisecond
	heartbeat      = 15 * time.Second
)

// history copies the audit events about users' actions to the store, which the Gate's sidecars share. It is safe for concurrent use.
type history struct {
	writer     *feature.Writer
	allowances store.Windows

	mu      sync.Mutex
	unsaved []store.NewEvent
	// saving lets one save run at a time, so that events reach the store in order.
	saving sync.Mutex
}

func newHistory(gate *feature.Services) *history {
	h := &history{writer: gate.Writer}
	gate.Audit.Events.Subscribe(h.keep)
	return h
}

// Run saves new events periodically until ctx ends. It ignores errors, because the store logs them.
func (h *history) Run(ctx context.Context) {
	lifetime.Every(ctx, saveInterval, func() { _ = h.save(ctx) })
}

func (h *history) Close() error {
	_ = h.save(context.Background()) // If this fails, the audit log still has the events.
	return nil
}

// store returns the current policy's store. It returns nil if the admin pages are off, since nobody could then read the history.
func (h *history) store() store.Store {
	policy, _ := h.writer.Latest()
	if policy == nil || policy.Gate.SelfService == nil || policy.Gate.SelfService.Admin == nil {
		return nil
	}
	return policy.Store
}

// keep queues an audit event for the history, if the event records a user's action and is within the hourly limits. keep never waits for the store.
func (h *history) keep(entry *audit.Entry) {
	if entry.Event != audit.EventSignOut && !slices.Contains(audit.PeopleEvents, entry.Event) || h.store() == nil {
		return
	}
	pinned := isAdministration(entry)
	if !pinned {
		if wait := h.allowances.Reserve(context.Background(), allowancesOf(entry), store.Slot{At: entry.Time}); wait > 0 {
			return
		}
	}
	line, _ := json.Marshal(entry, jsontext.AllowInvalidUTF8(true)) // An entry holds only text and numbers, so it encodes.
	h.mu.Lock()
	defer h.mu.Unlock()
	h.unsaved = append(h.unsaved, store.NewEvent{Line: line, Pinned: pinned})
	for len(h.unsaved) > store.MaxEvents {
		// The store is down and the queue is full. Drop the oldest ordinary event, or the oldest of all if every event is pinned (an admin's change).
		oldest := max(0, slices.IndexFunc(h.unsaved, func(event store.NewEvent) bool { return !event.Pinned }))
		h.unsaved = slices.Delete(h.unsaved, oldest, oldest+1)
	}
}

// save writes the queued events to the store. After an error they stay queued for the next call.
func (h *history) save(ctx context.Context) error {
	h.saving.Lock()
	defer h.saving.Unlock()
	h.mu.Lock()
	events := h.unsaved
	h.unsaved = nil
	h.mu.Unlock()
	to := h.store()
	if len(events) == 0 || to == nil {
		return nil
	}
	err := to.AddEvents(ctx, events...)
	if err != nil {
		h.mu.Lock()
		defer h.mu.Unlock()
		h.unsaved = append(events, h.unsaved...)
	}
	return err
}

// read returns the events that a filter selects, oldest first, and the ID of the last event that it examined.
func (h *history) read(ctx context.Context, f filter) (views []eventView, last uint64, err error) {
	last, idErr := strconv.ParseUint(cmp.Or(f.after, "0"), 10, 63)
	since, timeErr := time.Parse(time.RFC3339, f.after)
	from := h.store()
	switch {
	case idErr != nil && timeErr != nil:
		return nil, 0, errAfter
	case from == nil:
		return nil, 0, errors.New("the Gate no longer has administrators")
	}
	events, err := from.Events(ctx, last)
	selects := f.matcher()
	for _, event := range events {
		last = event.ID
		view := eventView{ID: event.ID, Line: event.Line}
		if selects(event.Line) && (timeErr != nil || view.entry().Time.After(since)) {
			views = append(views, view)
		}
	}
	return views, last, err
}

func (h *history) list(ctx context.Context, c *feature.Call) ([]eventView, *response.Refusal) {
	return h.find(ctx, c, filterOf(c.URL.Query.First))
}

// find returns the events that a filter selects, oldest first, including those that have only just happened at this sidecar.
func (h *history) find(ctx context.Context, c *feature.Call, f filter) ([]eventView, *response.Refusal) {
	f.user = people.ID(c.Policy.Gate, f.user)
	saveErr := h.save(ctx)
	views, _, err := h.read(ctx, f)
	if errors.Is(err, errAfter) {
		return nil, response.Malformed(err)
	} else if err := cmp.Or(saveErr, err); err != nil {
		return nil, c.StoreError(err)
	}
	return views, nil
}

// follow streams the history as server-sent events until ctx ends or the store fails. If f.after is empty, it sends only new events.
func (h *history) follow(ctx context.Context, w http.ResponseWriter, f filter) {
	err := h.save(ctx)
	views, last, readErr := h.read(ctx, f)
	if err := cmp.Or(err, readErr); err != nil {
		http.Error(w, "The history cannot be read. Check after, and the store.", http.StatusServiceUnavailable)
		return
	}
	if f.after == "" {
		views = nil
	}
	w.Header().Set("Content-Type", "text/event-stream")
	w.Header().Set("Cache-Control", "no-store")
	for spoke := (time.Time{}); err == nil; {
		if time.Since(spoke) > heartbeat {
			fmt.Fprint(w, ":\n\n")
			spoke = time.Now()
		}
		for _, view := range views {
			line, _ := json.Marshal(view) // The line was encoded as JSON before it was stored.
			fmt.Fprintf(w, "id: %d\ndata: %s\n\n", view.ID, line)
		}
		_ = http.NewResponseController(w).Flush() // If the client has gone, ctx ends the loop.
		select {
		case <-ctx.Done():
			return
		case <-time.After(followInterval):
		}
		f.after = strconv.FormatUint(last, 10)
		views, last, err = h.read(ctx, f)
	}
}
