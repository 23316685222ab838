// Package changes writes an audit event for each change to one of Pinfold's objects, and names the user who made the change.
package changes

import (
	"context"
	"encoding/json"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	toolscache "k8s.io/client-go/tools/cache"
	"sigs.k8s.io/controller-runtime/pkg/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/webhook/admission"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/kinds"
	"pinfold.dev/pinfold/internal/kubemeta"
)

// Recorder writes the events. It watches objects only on the leader, so that each change is logged once. Any replica serves its webhook.
type Recorder struct {
	Log   *audit.Log
	Cache cache.Cache
	Live  client.Reader
}

// Start records until ctx ends.
func (r *Recorder) Start(ctx context.Context) error {
	for _, kind := range kinds.ByName {
		informer, err := r.Cache.GetInformer(ctx, kind.New())
		if err == nil {
			_, err = informer.AddEventHandler(r.handler(kind.Name))
		}
		if err != nil {
			return err
		}
	}
	<-ctx.Done()
	return nil
}

func (r *Recorder) handler(kind string) toolscache.ResourceEventHandler {
	written := func(o kinds.WithStatus) {
		action := audit.ActionUpdated
		if o.GetGeneration() == 1 {
			action = audit.ActionCreated
		}
		r.Log.Event(audit.Change(action, kind, o.GetNamespace(), o.GetName(), o.GetAnnotations()[v1alpha1.AnnotationGrantedBy], o))
	}
	// An object with a finalizer is recorded as deleted when it stops taking effect, and not again when it is finally removed.
	deleted := func(o kinds.WithStatus) {
		if !kubemeta.IsGone(o) {
			r.Log.Event(audit.Change(audit.ActionDeleted, kind, o.GetNamespace(), o.GetName(), "", o))
		}
	}
	return toolscache.ResourceEventHandlerDetailedFuncs{
		AddFunc: func(added any, wasThere bool) {
			// If an existing object's status is current, an earlier leader has already recorded the change.
			if o := added.(kinds.WithStatus); !kubemeta.IsGone(o) && (!wasThere || o.CommonStatus().ObservedGeneration != o.GetGeneration()) {
				written(o)
			}
		},
		UpdateFunc: func(old, updated any) {
			before := old.(kinds.WithStatus)
			after := updated.(kinds.WithStatus)
			replaced := before.GetUID() != after.GetUID()
			if replaced || kubemeta.IsGone(after) {
				deleted(before)
			}
			// A deletion that has to wait for a finalizer raises the generation too.
			deletionBegan := !replaced && before.GetDeletionTimestamp() == nil && after.GetDeletionTimestamp() != nil
			if !kubemeta.IsGone(after) && !deletionBegan && (replaced || before.GetGeneration() != after.GetGeneration()) {
				written(after)
			}
		},
		DeleteFunc: func(gone any) {
			if unknown, missed := gone.(toolscache.DeletedFinalStateUnknown); missed {
				gone = unknown.Obj
			}
			deleted(gone.(kinds.WithStatus))
		},
	}
}

// Handle is an admission webhook that records who asks to delete an object, because a watch does not show that. It never refuses.
func (r *Recorder) Handle(ctx context.Context, req admission.Request) admission.Response {
	var claimed, stored metav1.PartialObjectMetadata
	stored.SetGroupVersionKind(v1alpha1.GroupVersion.WithKind(req.Kind.Kind))
	if err := json.Unmarshal(req.OldObject.Raw, &claimed); err != nil || req.DryRun != nil && *req.DryRun {
		return admission.Allowed("")
	}
	// Any pod can call a webhook, so the UID is checked: only a caller who can read the object knows its UID.
	if err := r.Live.Get(ctx, client.ObjectKeyFromObject(&claimed), &stored); err == nil && stored.UID == claimed.UID {
		r.Log.Event(audit.Change(audit.ActionDeleteRequested, req.Kind.Kind, stored.Namespace, stored.Name, req.UserInfo.Username, &stored))
	}
	return admission.Allowed("")
}
