package wiring

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/authz/engine"
	"pinfold.dev/pinfold/sidecar/internal/lifetime"
	"pinfold.dev/pinfold/sidecar/internal/signout"
	"pinfold.dev/pinfold/sidecar/internal/store"
	"pinfold.dev/pinfold/sidecar/internal/telemetry"
)

// sweepInterval is how often expired sessions, once values and rate-limit windows are freed. Expiry itself does not wait for a sweep.
const sweepInterval = 10 * time.Minute

// HostOptions configure a Host. The fields without a comment are described in sidecar.Options.
type HostOptions struct {
	StateDir        string
	Audit           io.Writer
	Log             *slog.Logger
	DefaultMaxAge   time.Duration
	Alone           bool
	ShareSignOut    func(ctx context.Context, user string, revocation bundle.Revocation) error
	OperatorSilence func() time.Duration
	// Clock returns the current time.
	Clock func() time.Time
	// Spans is nil unless decisions are traced. The Host closes it.
	Spans *telemetry.Spans
	// Loader, if set, is shared with other Hosts, so that the same Rego is compiled only once.
	Loader *engine.Loader
}

// Host holds what the Gates of one namespace share within a process: the state directory, sign-outs, the audit log,
// metrics, the cache of decisions, and whatever features keep in its Scope. Each Gate has a Runtime for the rest.
type Host struct {
	options  HostOptions
	scope    lifetime.Scope
	signOuts *signout.Service
	auditLog *audit.Log
	metrics  *telemetry.Metrics
	cache    *engine.Cache
	// file is the embedded store. It is nil unless HostOptions.Alone is set.
	file *store.File

	mu       sync.Mutex
	runtimes map[*Runtime]bool
}

// OpenHost opens the state directory. Close the Host when done.
func OpenHost(options HostOptions) (*Host, error) {
	journal, err := signout.Open(options.StateDir)
	if err != nil {
		return nil, err
	}
	options.Loader = cmp.Or(options.Loader, &engine.Loader{})
	h := &Host{options: options, cache: engine.NewCache(), runtimes: map[*Runtime]bool{}}
	if options.Alone {
		h.file, err = store.OpenFile(options.StateDir)
		if err != nil {
			return nil, err
		}
	}
	h.auditLog = audit.New(options.Audit)
	readings := telemetry.Readings{OpenStreams: h.openStreams, StoreUp: h.storesUp, OperatorSilence: options.OperatorSilence}
	h.metrics = telemetry.NewMetrics(readings, h.auditLog.DroppedMetric())
	h.signOuts = &signout.Service{Journal: journal, Metrics: h.metrics, Publish: options.ShareSignOut}
	return h, nil
}

// Run does the Host's background work until ctx ends. Each Runtime has a Run of its own.
func (h *Host) Run(ctx context.Context) {
	var jobs sync.WaitGroup
	jobs.Go(func() { h.scope.Run(ctx) })
	jobs.Go(func() { h.signOuts.Run(ctx) })
	lifetime.Every(ctx, sweepInterval, h.sweep)
	jobs.Wait()
}

// Close closes each Runtime that is still open, and flushes pending audit lines, spans and sign-outs. Call it after every Run has returned.
func (h *Host) Close() (err error) {
	for _, r := range h.open() {
		err = errors.Join(err, r.Close())
	}
	err = errors.Join(err, h.scope.Close())
	h.auditLog.Close()
	h.options.Spans.Close()
	return errors.Join(err, h.signOuts.Close(), h.file.Close())
}

// open returns the Runtimes that have not been closed.
func (h *Host) open() []*Runtime {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Collect(maps.Keys(h.runtimes))
}

func (h *Host) sweep() {
	now := h.options.Clock()
	for _, r := range h.open() {
		r.Stores.Sweep(now)
	}
	if err := h.file.Sweep(now); err != nil {
		h.options.Log.Error("cannot keep up the state directory", "error", err)
	}
}

func (h *Host) openStreams() (count int) {
	for _, r := range h.open() {
		count += r.Streams.Count()
	}
	return count
}

func (h *Host) storesUp() bool {
	return !slices.ContainsFunc(h.open(), func(r *Runtime) bool { return !r.Stores.Up() })
}
