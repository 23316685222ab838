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
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

const (
	// saveInterval is how soon other sidecars learn of an event.
	saveInterval = 250 * time.Millisecond
	// followInterval is how often a stream looks for events, and heartbeat how long it may be silent.
	followInterval = 250 * time.Millisecond
	heartbeat      = 15 * time.Second
)

// history keeps what people have done in the store, where every sidecar of the Gate finds it. It is safe for concurrent use.
type history struct {
	writer     *feature.Writer
	allowances store.Windows

	mu      sync.Mutex
	unsaved []store.NewEvent
	// saving keeps the events in order.
	saving sync.Mutex
}

func newHistory(gate *feature.Services) *history {
	h := &history{writer: gate.Writer}
	gate.Audit.Events.Subscribe(h.keep)
	return h
}

// Run saves from time to time. The store logs why a save fails.
func (h *history) Run(ctx context.Context) {
	lifetime.Every(ctx, saveInterval, func() { _ = h.save(ctx) })
}

func (h *history) Close() error {
	_ = h.save(context.Background()) // The audit log has these events too.
	return nil
}

// store returns nil unless the policy in force has administrators.
func (h *history) store() store.Store {
	policy, _ := h.writer.Latest()
	if policy == nil || policy.Gate.SelfService == nil || policy.Gate.SelfService.Admin == nil {
		return nil
	}
	return policy.Store
}

// keep takes any event of the audit log, and leaves out those of a flood. It is quick.
func (h *history) keep(entry *audit.Entry) {
	if entry.Event != audit.EventSignOut && !slices.Contains(audit.PeopleEvents, entry.Event) || h.store() == nil {
		return
	}
	pinned := isAdministration(entry)
	if !pinned && h.allowances.Reserve(context.Background(), allowancesOf(entry), store.Slot{At: entry.Time}) > 0 {
		return
	}
	line, _ := json.Marshal(entry, jsontext.AllowInvalidUTF8(true)) // Text and numbers always encode.
	h.mu.Lock()
	defer h.mu.Unlock()
	h.unsaved = append(h.unsaved, store.NewEvent{Line: line, Pinned: pinned})
	for len(h.unsaved) > store.MaxEvents {
		// The store is away. The oldest event gives way, and a pinned one only if all are.
		oldest := max(0, slices.IndexFunc(h.unsaved, func(event store.NewEvent) bool { return !event.Pinned }))
		h.unsaved = slices.Delete(h.unsaved, oldest, oldest+1)
	}
}

// save stores what has been kept. After an error, call it again.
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

type eventView struct {
	audit.Entry

	ID uint64 `json:"id"`
}

func (e eventView) Key() string { return fmt.Sprintf("%020d", e.ID) }

// filter selects events. after is an event's ID, or a time.
type filter struct{ event, outcome, user, after string }

func filterOf(parameter func(name string) string) filter {
	return filter{event: parameter("event"), outcome: parameter("outcome"), user: parameter("user"), after: parameter("after")}
}

var errAfter = errors.New("after must be an event's id, or a time such as 2030-01-01T00:00:00Z")

// read returns the events that a filter selects, oldest first, and the ID of the last that it looked at.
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
	for _, event := range events {
		last = event.ID
		view := eventView{ID: event.ID}
		if json.Unmarshal(event.Line, &view.Entry) == nil && view.Time.After(since) && f.selects(&view.Entry) {
			views = append(views, view)
		}
	}
	return views, last, err
}

func (f filter) selects(e *audit.Entry) bool {
	is := func(wanted string, values ...string) bool { return wanted == "" || slices.Contains(values, wanted) }
	return is(f.event, e.Event) && is(f.outcome, e.Outcome) && is(f.user, e.Subject, e.Target, e.By)
}

func (h *history) list(ctx context.Context, c *feature.Call) ([]eventView, *response.Refusal) {
	saveErr := h.save(ctx)
	views, _, err := h.read(ctx, filterOf(c.URL.Query.First))
	if errors.Is(err, errAfter) {
		return nil, response.Malformed(err)
	} else if err := cmp.Or(saveErr, err); err != nil {
		return nil, c.StoreError(err)
	}
	return views, nil
}

// follow writes events as server-sent events until ctx ends or the store fails. Without after, it begins with the next one.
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
			line, _ := json.Marshal(view) // It has been JSON before.
			fmt.Fprintf(w, "id: %d\ndata: %s\n\n", view.ID, line)
		}
		_ = http.NewResponseController(w).Flush() // A client that has gone ends ctx.
		select {
		case <-ctx.Done():
			return
		case <-time.After(followInterval):
		}
		f.after = strconv.FormatUint(last, 10)
		views, last, err = h.read(ctx, f)
	}
}
