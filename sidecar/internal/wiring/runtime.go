package wiring

import (
	"context"
	"net/http"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/lifetime"
	"pinfold.dev/pinfold/sidecar/internal/pipeline"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/route"
	"pinfold.dev/pinfold/sidecar/internal/store"
	"pinfold.dev/pinfold/sidecar/internal/streams"
)

// GateOptions configure a Runtime.
type GateOptions struct {
	// Write, if set, stores the objects that users create on the web, such as Shares.
	Write writes.Func
	// OwnProxy is set if the sidecar configures the proxy. AppUsesTLS is set if that proxy reaches the app by HTTPS.
	OwnProxy, AppUsesTLS bool
	// App, if set, reaches the app as that proxy does.
	App *http.Client
}

// Runtime serves one Gate of a Host. Each Runtime has its own policy, store, streams and features.
type Runtime struct {
	*pipeline.Pipeline
	host *Host
}

// NewRuntime adds a Gate to the Host. The Runtime refuses every request until it is given a policy.
// That policy must be no older than those of the other Gates, because the journal drops a sign-out once they all have it.
func (h *Host) NewRuntime(options GateOptions) *Runtime {
	services := &feature.Services{
		HostScope:  &h.scope,
		GateScope:  &lifetime.Scope{},
		StateDir:   h.options.StateDir,
		Stores:     &store.Stores{File: h.file, Log: h.options.Log},
		Streams:    &streams.Registry{},
		Audit:      &feature.AuditLog{Log: h.auditLog},
		Metrics:    h.metrics,
		Writer:     &feature.Writer{Send: options.Write},
		Log:        h.options.Log,
		Clock:      h.options.Clock,
		ErrorLog:   rate.Sometimes{First: 10, Interval: time.Second},
		OwnProxy:   options.OwnProxy,
		AppUsesTLS: options.AppUsesTLS,
		App:        options.App,
	}
	services.SignOuts = h.signOuts.Join(services.Streams, services.Audit.Event)
	r := &Runtime{host: h, Pipeline: &pipeline.Pipeline{Config: pipeline.Config{
		Services:      services,
		Features:      features,
		Loader:        h.options.Loader,
		Cache:         h.cache,
		Spans:         h.options.Spans,
		DefaultMaxAge: h.options.DefaultMaxAge,
	}}}
	// Build the features once for an empty Gate, so that their long-lived state is open before the first policy arrives.
	features(&feature.Env{Services: services, Gate: &bundle.Gate{}, Routes: &route.Table{}})

	h.mu.Lock()
	defer h.mu.Unlock()
	h.runtimes[r] = true
	return r
}

var refusedStopping = response.Unavailable("This server is stopping. Try again.")

// Run does the features' background work until ctx ends, and then cuts the Gate's streams.
func (r *Runtime) Run(ctx context.Context) {
	var jobs sync.WaitGroup
	jobs.Go(func() { r.GateScope.Run(ctx) })
	<-ctx.Done()
	r.Streams.Stop(refusedStopping)
	jobs.Wait()
}

// Close closes the features and takes the Gate out of its Host, which goes on serving the others.
// Call Close after Run has returned, and give the Runtime no policy afterwards.
func (r *Runtime) Close() error {
	err := r.GateScope.Close()
	// Remove the policy. A closed Gate is no longer told of sign-outs, so it must refuse every request.
	r.Enforce(nil)
	r.SignOuts.Leave()
	r.Stores.Close()

	r.host.mu.Lock()
	defer r.host.mu.Unlock()
	delete(r.host.runtimes, r)
	return err
}
