package controllers

import (
	"context"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/watch"
	toolscache "k8s.io/client-go/tools/cache"
	"sigs.k8s.io/controller-runtime/pkg/log"
)

// informers creates the cache's informers, and tracks whether each has an open watch.
type informers struct {
	// passOverForbidden lets an informer that is forbidden to list start empty and keep retrying, so that one namespace cannot block the
	// others. No sidecar is served from the empty informer, because the catalog first catches up with the API server.
	passOverForbidden bool

	mu      sync.Mutex
	sources []*source
}

func (in *informers) newInformer(lw toolscache.ListerWatcher, object runtime.Object, resync time.Duration, indexers toolscache.Indexers) toolscache.SharedIndexInformer {
	s := &source{upstream: toolscache.ToListerWatcherWithContext(lw), kind: reflect.TypeOf(object)}
	s.mayStartEmpty.Store(in.passOverForbidden)
	informer := toolscache.NewSharedIndexInformer(&toolscache.ListWatch{ListWithContextFunc: s.list, WatchFuncWithContext: s.watch}, object, resync, indexers)
	s.store = informer.GetIndexer()
	in.mu.Lock()
	defer in.mu.Unlock()
	in.sources = append(in.sources, s)
	return informer
}

// progress returns the resource version up to which the cache has every change to an object's kind in a namespace. It returns "" if that
// version is unknown, or if the cache has no objects of the kind in the namespace.
func (in *informers) progress(object runtime.Object, namespace string) string {
	in.mu.Lock()
	defer in.mu.Unlock()
	for _, s := range in.sources {
		if s.kind == reflect.TypeOf(object) && slices.Contains(s.store.ListIndexFuncValues(toolscache.NamespaceIndex), namespace) {
			return s.store.LastStoreSyncResourceVersion()
		}
	}
	return ""
}

// watching reports whether every informer has an open watch. It ignores an informer that the API server forbids to list or watch.
func (in *informers) watching() bool {
	in.mu.Lock()
	defer in.mu.Unlock()
	return !slices.ContainsFunc(in.sources, func(s *source) bool { return !s.open.Load() && !s.forbidden.Load() })
}

// source lists and watches one kind, in one namespace or in all.
type source struct {
	upstream toolscache.ListerWatcherWithContext
	kind     reflect.Type
	store    toolscache.Indexer
	// mayStartEmpty is cleared by the first successful list or watch. After that, a made-up empty list would drop cached Revocations.
	mayStartEmpty   atomic.Bool
	open, forbidden atomic.Bool
}

func (s *source) note(err error) {
	s.forbidden.Store(apierrors.IsForbidden(err))
	if err == nil {
		s.mayStartEmpty.Store(false)
	}
}

func (s *source) list(ctx context.Context, options metav1.ListOptions) (runtime.Object, error) {
	list, err := s.upstream.ListWithContext(ctx, options)
	s.note(err)
	if apierrors.IsForbidden(err) && s.mayStartEmpty.Load() {
		log.FromContext(ctx).Error(err, "leaving out a namespace until it can be listed: make it again and upgrade the chart, or take it out of watchNamespaces")
		return &metav1.List{}, nil
	}
	return list, err
}

func (s *source) watch(ctx context.Context, options metav1.ListOptions) (watch.Interface, error) {
	w, err := s.upstream.WatchWithContext(ctx, options)
	s.note(err)
	if err != nil {
		return nil, err
	}
	s.open.Store(true)
	return openWatch{Interface: w, open: &s.open}, nil
}

// openWatch is a watch that clears open when it is stopped. One flag is enough, because an informer stops a watch before starting the next.
type openWatch struct {
	watch.Interface

	open *atomic.Bool
}

func (w openWatch) Stop() {
	w.open.Store(false)
	w.Interface.Stop()
}
