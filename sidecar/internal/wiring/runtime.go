package wiring

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/authz/engine"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/feature/admin"
	"pinfold.dev/pinfold/sidecar/internal/feature/daemon"
	"pinfold.dev/pinfold/sidecar/internal/feature/jwt"
	"pinfold.dev/pinfold/sidecar/internal/pipeline"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/signout"
	"pinfold.dev/pinfold/sidecar/internal/store"
	"pinfold.dev/pinfold/sidecar/internal/streams"
	"pinfold.dev/pinfold/sidecar/internal/telemetry"
)

// Options configure a Runtime. Those without a comment are as in sidecar.Options.
type Options struct {
	StateDir        string
	Audit           io.Writer
	Log             *slog.Logger
	DefaultMaxAge   time.Duration
	Alone           bool
	ShareSignOut    func(ctx context.Context, user string, revocation bundle.Revocation) error
	TokenUsed       func(name string)
	OperatorSilence func() time.Duration
	Write           writes.Func
	// OwnProxy says that the sidecar programs the proxy.
	OwnProxy bool
	// AppUsesTLS says that this reaches the app by HTTPS.
	AppUsesTLS bool
	// Clock tells the time.
	Clock func() time.Time
	// Spans is nil unless decisions are traced. The Runtime closes it.
	Spans *telemetry.Spans
	// Loader, if set, is one that has been used before, and may have compiled the same Rego.
	Loader *engine.Loader
}

// Runtime is a pipeline with its services and features.
type Runtime struct {
	*pipeline.Pipeline
	state
}

// Open opens the state directory. Close the Runtime when done.
func Open(options Options) (*Runtime, error) {
	journal, err := signout.Open(options.StateDir)
	if err != nil {
		return nil, err
	}
	stores := &store.Stores{Log: options.Log}
	if options.Alone {
		stores.File, err = store.OpenFile(options.StateDir)
		if err != nil {
			return nil, err
		}
	}
	open := &streams.Registry{}
	auditLog := audit.New(options.Audit)
	metrics := telemetry.NewMetrics(telemetry.Readings{OpenStreams: open.Count, StoreUp: stores.Up, OperatorSilence: options.OperatorSilence}, auditLog.DroppedMetric())
	r := &Runtime{}
	writer := &feature.Writer{Send: options.Write}
	r.Pipeline = &pipeline.Pipeline{Config: pipeline.Config{
		Services: &feature.Services{
			SignOuts: &signout.Service{Journal: journal, Streams: open, Audit: auditLog, Metrics: metrics, Publish: options.ShareSignOut},
			Streams:  open,
			Audit:    auditLog,
			Metrics:  metrics,
			Writer:   writer,
			Log:      options.Log,
			Clock:    options.Clock,
			ErrorLog: rate.Sometimes{First: 10, Interval: time.Second},

			AppUsesTLS: options.AppUsesTLS,
		},
		Features:      r.features,
		Loader:        cmp.Or(options.Loader, &engine.Loader{}),
		Stores:        stores,
		Spans:         options.Spans,
		DefaultMaxAge: options.DefaultMaxAge,
		TokenUsed: func(name string) {
			r.usage.Note(name, options.Clock)
			if options.TokenUsed != nil {
				options.TokenUsed(name)
			}
		},
	}}
	r.Loader.Revocations = r.SignOuts
	r.voucher.Writer = writer
	r.history.Writer = writer
	auditLog.OnEvent = r.history.Keep
	r.sessions.OnClaims = r.voucher.Note
	if options.OwnProxy {
		r.relay = &admin.Relay{}
	}
	r.keySets = jwt.NewKeySets(options.Log)
	r.sessions.Streams = open
	stores.Listener = r.sessions.Listener()
	r.daemon.Dir = options.StateDir
	if err := r.RotateDaemonToken(); err != nil {
		// Maintain tries again. A full disk must not keep everyone else from being served.
		options.Log.Error("there is no daemon token for now", "error", err)
	}
	return r, nil
}

// Close writes out and publishes what is pending. Call it after Maintain has returned.
func (r *Runtime) Close() error {
	r.sessions.Wait()
	r.keySets.Close()
	r.Audit.Close()
	r.Spans.Close()
	// If this fails, the next start or another sidecar makes up for it.
	_ = r.PurgeSessions(context.Background())
	_ = r.history.Save(context.Background())
	r.saveUsage(context.Background())
	return errors.Join(r.relay.Close(), r.SignOuts.Close(), r.Stores.Close())
}

const (
	// sweepInterval is how often expired sessions, once values and windows are freed. Nothing but space hangs on it.
	sweepInterval = 10 * time.Minute
	// purgeInterval is how soon the sessions of an issuer that has left are removed.
	purgeInterval = time.Second
	// historyInterval is how soon other sidecars learn of an event, and usageInterval of a token's use.
	historyInterval = 250 * time.Millisecond
	usageInterval   = 30 * time.Second
)

var refusedStopping = response.Unavailable("This server is stopping. Try again.")

// Maintain does what is due from time to time until ctx ends, and then cuts the streams.
func (r *Runtime) Maintain(ctx context.Context) {
	var jobs sync.WaitGroup
	jobs.Go(func() { r.SignOuts.Run(ctx) })
	jobs.Go(func() { every(ctx, daemon.Interval, func() { r.logFailure(r.RotateDaemonToken()) }) })
	jobs.Go(func() { every(ctx, sweepInterval, func() { r.logFailure(r.Stores.Sweep(r.Clock())) }) })
	jobs.Go(func() { every(ctx, purgeInterval, func() { r.voucher.Retry(ctx) }) })
	jobs.Go(func() { every(ctx, usageInterval, func() { r.saveUsage(ctx) }) })
	// The store has logged why these fail, and the next tick tries again.
	jobs.Go(func() { every(ctx, purgeInterval, func() { _ = r.PurgeSessions(ctx) }) })
	jobs.Go(func() { every(ctx, historyInterval, func() { _ = r.history.Save(ctx) }) })
	<-ctx.Done()
	r.Streams.Stop(refusedStopping)
	jobs.Wait()
	if err := r.voucher.Finish(ctx); err != nil {
		r.Log.Error("some tokens and shares keep claims that their owners have lost, until those sign in again", "error", err)
	}
}

func (r *Runtime) saveUsage(ctx context.Context) {
	if policy := r.Policy(); policy != nil {
		r.usage.Save(ctx, policy)
	}
}

func (r *Runtime) logFailure(err error) {
	if err != nil {
		r.Log.Error("cannot keep up the state directory", "error", err)
	}
}

func every(ctx context.Context, interval time.Duration, job func()) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		job()
	}
}

// RotateDaemonToken replaces the daemon token. Maintain calls it.
func (r *Runtime) RotateDaemonToken() error {
	return r.daemon.Rotate(r.Clock())
}

// PurgeSessions removes the sessions of issuers that have left the Gate. Maintain calls it.
func (r *Runtime) PurgeSessions(ctx context.Context) error {
	return r.sessions.Purge(ctx)
}
