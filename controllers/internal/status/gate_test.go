package status

import (
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/controllers/internal/rollout"
	"pinfold.dev/pinfold/policy/bundle"
)

func TestCount(t *testing.T) {
	for name, test := range map[string]struct {
		phase               corev1.PodPhase
		container, revision string
		pods, updated       int32
		reason              string
	}{
		"up to date":             {corev1.PodRunning, "pinfold-sidecar", "current", 1, 1, "Enforced"},
		"behind":                 {corev1.PodRunning, "pinfold-sidecar", "old", 1, 0, "Pending"},
		"silent":                 {corev1.PodRunning, "pinfold-sidecar", "", 1, 0, "Disconnected"},
		"heard, with no sidecar": {corev1.PodRunning, "other", "current", 1, 0, "Pending"},
		"yet to start":           {corev1.PodPending, "pinfold-sidecar", "", 0, 0, "NoPods"},
		"starting, and behind":   {corev1.PodPending, "pinfold-sidecar", "old", 1, 0, "Pending"},
	} {
		r := &gateReconciler{rollout: rollout.New()}
		gate := &v1alpha1.Gate{}
		if test.revision != "" {
			r.rollout.Observe(rollout.Report{Pod: "pod", Revision: test.revision})
		}
		got := r.count(gate, []*corev1.Pod{{
			ObjectMeta: metav1.ObjectMeta{UID: "pod"}, Status: corev1.PodStatus{Phase: test.phase},
			Spec: corev1.PodSpec{InitContainers: []corev1.Container{{Name: test.container}}},
		}}, &bundle.Bundle{Revision: "current"})
		holds := got.Status == metav1.ConditionTrue
		if gate.Status.Pods != test.pods || gate.Status.UpdatedPods != test.updated || got.Reason != test.reason || holds != (test.pods == test.updated) {
			t.Errorf("%s: %d of %d are updated, and Programmed is %+v", name, gate.Status.UpdatedPods, gate.Status.Pods, got)
		}
	}
}
