// Package bundles is the server for package operatorapi. It serves each sidecar its Gate's policy, and receives the sidecar's reports.
package bundles

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"k8s.io/apimachinery/pkg/util/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/controllers/internal/catalog"
	"pinfold.dev/pinfold/controllers/internal/rollout"
	"pinfold.dev/pinfold/internal/operatorapi"
)

// Config holds a Server's dependencies.
type Config struct {
	Catalog *catalog.Catalog
	Rollout *rollout.Tracker
	// Cached reads from the informers, and Live from the API server.
	Cached client.Reader
	Live   client.Client
	// Watches reports whether the operator looks after a namespace.
	Watches func(namespace string) bool
	// Connection returns a context that is canceled when this replica loses its connection to the API server, or already has.
	Connection func() context.Context
	// Recovering reports whether the informers may still lag after a lost connection.
	Recovering func() bool
}

// Server serves the sidecars' requests. It is safe for concurrent use.
type Server struct {
	Config

	reviews     *cache.LRUExpireCache
	reviewQueue *reviewQueue
	reportRates *reportRates
}

// Register adds a Server's routes to mux.
func Register(mux *http.ServeMux, config Config) {
	s := &Server{
		Config:      config,
		reviews:     cache.NewLRUExpireCache(maxSidecars),
		reviewQueue: newReviewQueue(),
		reportRates: newReportRates(),
	}
	route := func(method, resource string, serve handler) {
		mux.Handle(method+" "+operatorapi.Path("{namespace}", "{gate}", resource), s.guard(serve))
	}
	route(http.MethodGet, operatorapi.Bundle, s.serveBundle)
	route(http.MethodGet, operatorapi.Secrets, s.serveSecrets)
	route(http.MethodPost, operatorapi.SignOuts, s.takeSignOut)
	route(http.MethodPost, operatorapi.Usage, s.takeUsage)
	route(http.MethodPost, operatorapi.Writes, s.takeWrite)
}

// handler serves a caller who has been authenticated, and is in the same namespace as the Gate.
type handler func(http.ResponseWriter, *http.Request, caller) error

// failure is an error whose status and message are sent to the caller.
type failure struct {
	status  int
	message string
	// withdrawn tells the sidecar to stop serving.
	withdrawn bool
}

func (f *failure) Error() string { return f.message }

var errDisconnected = &failure{status: http.StatusServiceUnavailable, message: "this replica has lost the API server, or is stopping: try another"}

func (s *Server) guard(serve handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithCancel(r.Context())
		defer cancel()
		connection := s.Connection()
		defer context.AfterFunc(connection, cancel)()
		w.Header().Set("Cache-Control", "no-store")

		err := connection.Err()
		if err == nil {
			err = s.admit(w, r.WithContext(ctx), serve)
		}
		told, isFailure := errors.AsType[*failure](err)
		switch {
		case err == nil:
			return
		case isFailure:
		case ctx.Err() != nil || connection.Err() != nil:
			told = errDisconnected
		default:
			log.FromContext(ctx).Error(err, "cannot serve a sidecar", "path", r.URL.Path)
			told = &failure{status: http.StatusServiceUnavailable, message: "the operator failed: see its log"}
		}
		if told.withdrawn {
			w.Header().Set(operatorapi.WithdrawnHeader, "true")
		}
		http.Error(w, told.message, told.status)
	}
}

func (s *Server) admit(w http.ResponseWriter, r *http.Request, serve handler) error {
	c, err := s.authenticate(r.Context(), r)
	switch {
	case err != nil:
		return err
	case c.namespace != r.PathValue("namespace"):
		return &failure{status: http.StatusForbidden, message: "a sidecar gets only a Gate of its own namespace"}
	case !s.Watches(c.namespace):
		return &failure{status: http.StatusForbidden, message: "the operator does not watch this namespace: add it to watchNamespaces", withdrawn: true}
	}
	return serve(w, r, c)
}

// gate returns the caller's Gate, and the Snapshot that contains it. A refusal makes the sidecar stop serving, so gate syncs the catalog
// with the API server before it refuses.
func (s *Server) gate(r *http.Request, c caller) (*catalog.Version, *catalog.Snapshot, error) {
	name := r.PathValue("gate")
	for synced := false; ; synced = true {
		snapshot := s.Catalog.Snapshot(c.namespace)
		version := snapshot.Gates[name]
		switch {
		case version != nil && lists(version.Gate, c.account):
			return version, snapshot, nil
		case synced && version == nil:
			return nil, nil, &failure{status: http.StatusNotFound, message: fmt.Sprintf("there is no Gate %q: apply one", name), withdrawn: true}
		case synced:
			message := fmt.Sprintf("Gate %q does not list the account %q: add it to spec.workload.serviceAccounts", name, c.account)
			return nil, nil, &failure{status: http.StatusForbidden, message: message, withdrawn: true}
		}
		if err := s.Catalog.Sync(r.Context(), c.namespace); err != nil {
			return nil, nil, err
		}
	}
}

func lists(gate *v1alpha1.Gate, account string) bool {
	return gate.Spec.Workload != nil && slices.Contains(gate.Spec.Workload.ServiceAccounts, v1alpha1.ObjectName(account))
}
