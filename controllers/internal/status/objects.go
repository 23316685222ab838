package status

import (
	"context"
	"sync"
	"time"

	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/util/workqueue"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller"
	"sigs.k8s.io/controller-runtime/pkg/source"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/controllers/internal/catalog"
	"pinfold.dev/pinfold/controllers/internal/rollout"
	"pinfold.dev/pinfold/internal/kinds"
)

const (
	workers = 4
	// gateWait is how long an object's reconcile waits before it checks again whether the status of the Gates has caught up.
	gateWait = 100 * time.Millisecond
)

// SetUp runs a reconciler for each kind on the leader.
func SetUp(mgr ctrl.Manager, compiled *catalog.Catalog, pods *rollout.Tracker) error {
	w := writer{client: mgr.GetClient(), recorder: mgr.GetEventRecorder("pinfold-operator")}
	progress := &progress{}
	for _, kind := range kinds.ByName {
		if kind.Name == v1alpha1.KindGate {
			continue
		}
		err := ctrl.NewControllerManagedBy(mgr).For(kind.New()).WatchesRawSource(verdicts(compiled, kind.Name)).
			WithOptions(controller.Options{MaxConcurrentReconciles: workers}).
			Complete(&objectReconciler{writer: w, kind: kind, catalog: compiled, progress: progress})
		if err != nil {
			return err
		}
	}
	return (&gateReconciler{writer: w, live: mgr.GetAPIReader(), catalog: compiled, rollout: pods, progress: progress}).setUp(mgr)
}

type queue = workqueue.TypedRateLimitingInterface[ctrl.Request]

// verdicts returns a source that triggers a reconcile of each object of the kind whose catalog.Verdict changes.
func verdicts(compiled *catalog.Catalog, kind string) source.Source {
	return source.Func(func(_ context.Context, q queue) error {
		compiled.Subscribe(func(key catalog.Key) {
			if key.Kind == kind {
				q.Add(ctrl.Request{NamespacedName: key.NamespacedName})
			}
		})
		return nil
	})
}

// progress records which Snapshot each Gate's status describes. An object becomes Ready only after the status of every Gate in its
// namespace reflects the object. So a user who waits for Ready, and then for the Gate's Programmed, knows that the object is enforced.
type progress struct {
	sequences sync.Map // by the Gate's namespaced name
}

func (p *progress) reached(namespace string, snapshot *catalog.Snapshot, sequence uint64) bool {
	for gate := range snapshot.Gates {
		described, _ := p.sequences.Load(types.NamespacedName{Namespace: namespace, Name: gate})
		if described, _ := described.(uint64); described < sequence {
			return false
		}
	}
	return true
}

// objectReconciler writes the status of one kind other than Gate: the Ready condition and, for an APIToken, retiredBy.
type objectReconciler struct {
	writer

	kind     kinds.Kind
	catalog  *catalog.Catalog
	progress *progress
}

func (r *objectReconciler) Reconcile(ctx context.Context, req ctrl.Request) (ctrl.Result, error) {
	before := r.kind.New().(kinds.WithStatus)
	if err := r.client.Get(ctx, req.NamespacedName, before); err != nil {
		return ctrl.Result{}, client.IgnoreNotFound(err)
	}
	snapshot := r.catalog.Snapshot(req.Namespace)
	verdict, compiled := snapshot.Verdict(r.kind.Name, before)
	switch {
	case !compiled:
		// The catalog triggers another reconcile once it has compiled this generation.
		return ctrl.Result{}, nil
	case !r.progress.reached(req.Namespace, snapshot, verdict.Sequence):
		return ctrl.Result{RequeueAfter: gateWait}, nil
	}
	after := before.DeepCopyObject().(kinds.WithStatus)
	if token, isToken := after.(*v1alpha1.APIToken); isToken {
		after = token.WithRetirements(verdict.RetiredBy...)
	}
	_, err := r.write(ctx, before, after, ready(verdict.Diagnostics))
	return ctrl.Result{}, err
}
