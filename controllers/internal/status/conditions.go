// Package status holds the leader's reconcilers. They write each object's conditions, and each Gate's generated keys and NetworkPolicy.
package status

import (
	"context"
	"fmt"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/tools/events"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/kinds"
	"pinfold.dev/pinfold/policy"
)

// +kubebuilder:rbac:groups=events.k8s.io,resources=events,verbs=create;patch

const (
	// maxListed is the most findings or names that one message lists.
	maxListed = 10
	// maxMessageBytes and maxNoteBytes keep a condition's message and an Event's note within the API server's limits.
	maxMessageBytes = 16 << 10
	maxNoteBytes    = 1000
)

func condition(kind string, holds bool, reason, message string) metav1.Condition {
	status := metav1.ConditionFalse
	if holds {
		status = metav1.ConditionTrue
	}
	return metav1.Condition{Type: kind, Status: status, Reason: reason, Message: cut(message, maxMessageBytes)}
}

// ready returns the Ready condition for an object's diagnostics. The reason Invalid calls for an edit, and Unresolved for another object.
func ready(diagnostics []policy.Diagnostic) metav1.Condition {
	rank := []policy.Class{policy.Invalid, policy.Unresolved, policy.Warning}
	diagnostics = slices.SortedStableFunc(slices.Values(diagnostics), func(a, b policy.Diagnostic) int {
		return slices.Index(rank, a.Class) - slices.Index(rank, b.Class)
	})
	details := make([]string, len(diagnostics))
	for i, diagnostic := range diagnostics {
		details[i] = diagnostic.Detail()
	}
	if len(diagnostics) == 0 || diagnostics[0].Class == policy.Warning {
		return condition(v1alpha1.ConditionReady, true, "Compiled", list(details, "\n"))
	}
	return condition(v1alpha1.ConditionReady, false, string(diagnostics[0].Class), list(details, "\n"))
}

func list(items []string, separator string) string {
	if len(items) > maxListed {
		items = append(items[:maxListed:maxListed], fmt.Sprintf("and %d more", len(items)-maxListed))
	}
	return strings.Join(items, separator)
}

func cut(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	return strings.ToValidUTF8(text[:limit], "") + "…"
}

// writer patches an object's status, and records Events about the changes.
type writer struct {
	client   client.Client
	recorder events.EventRecorder
}

// write sets the conditions on after, and patches the status if after then differs from before. It returns false with no error if before
// was out of date. The watch is then about to trigger another reconcile, unless the object was deleted.
func (w writer) write(ctx context.Context, before, after kinds.WithStatus, conditions ...metav1.Condition) (bool, error) {
	status := after.CommonStatus()
	status.ObservedGeneration = after.GetGeneration()
	for _, c := range conditions {
		c.ObservedGeneration = after.GetGeneration()
		meta.SetStatusCondition(&status.Conditions, c)
	}
	if equality.Semantic.DeepEqual(before, after) {
		return true, nil
	}
	err := w.client.Status().Patch(ctx, after, client.MergeFromWithOptions(before, client.MergeFromWithOptimisticLock{}))
	if apierrors.IsConflict(err) || apierrors.IsNotFound(err) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	for _, c := range conditions {
		w.announce(after, meta.FindStatusCondition(before.CommonStatus().Conditions, c.Type), c)
	}
	return true, nil
}

// announce records an Event when a condition turns false, fails with a new message, or turns true again. Programmed gets no Events,
// because it is false for a moment after every change.
func (w writer) announce(about kinds.WithStatus, was *metav1.Condition, is metav1.Condition) {
	failed := was != nil && was.Status == metav1.ConditionFalse
	switch {
	case is.Type == v1alpha1.ConditionProgrammed:
	case is.Status == metav1.ConditionFalse && (!failed || was.Message != is.Message):
		w.recorder.Eventf(about, nil, corev1.EventTypeWarning, is.Reason, "Check"+is.Type, "%s", cut(is.Message, maxNoteBytes))
	case is.Status == metav1.ConditionTrue && failed:
		w.recorder.Eventf(about, nil, corev1.EventTypeNormal, is.Reason, "Check"+is.Type, "%s is true again", is.Type)
	}
}
