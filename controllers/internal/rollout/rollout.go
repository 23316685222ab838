// Package rollout knows which revision each pod enforces. Sidecars tell whichever replica they poll, and
// replicas tell the leader, so that none of this costs the API server a write.
package rollout

import (
	"maps"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"k8s.io/apimachinery/pkg/types"

	"pinfold.dev/pinfold/internal/idp"
	"pinfold.dev/pinfold/policy/bundle"
)

// Lifetime is how long a report counts. A sidecar that is well renews it at least twice a minute.
const Lifetime = 2 * time.Minute

// Report is what one pod said.
type Report struct {
	Gate     types.NamespacedName `json:"gate"`
	Pod      types.UID            `json:"pod"`
	Revision string               `json:"revision"`
	Time     time.Time            `json:"time"`
	// Forwarder is valid if the sidecar has seen forwarded traffic from this untrusted peer.
	Forwarder netip.Addr `json:"forwarder,omitzero"`
	// Rejection says why the pod's Envoy has rejected its configuration. It is empty if it has not.
	Rejection string `json:"rejection,omitzero"`
	// ProviderProblems are the sidecar's findings, as idp.Encode spells them.
	ProviderProblems string `json:"provider_problems,omitzero"`
	// Capabilities are the sidecar's, with commas.
	Capabilities string `json:"capabilities,omitzero"`
}

// Tracker is safe for concurrent use.
type Tracker struct {
	mu      sync.Mutex
	reports map[types.UID]Report
	// unsent are the pods whose latest reports the leader lacks.
	unsent map[types.UID]bool
	notify func(gate types.NamespacedName)
}

// New returns a Tracker that knows of no pod.
func New() *Tracker {
	return &Tracker{reports: map[types.UID]Report{}, unsent: map[types.UID]bool{}, notify: func(types.NamespacedName) {}}
}

// Subscribe has notify called with the Gate of each pod that has something new to say. It must not block.
func (t *Tracker) Subscribe(notify func(gate types.NamespacedName)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.notify = notify
}

// Observe takes a report, unless there is a later one of the same pod.
func (t *Tracker) Observe(report Report) {
	t.mu.Lock()
	defer t.mu.Unlock()
	previous, known := t.reports[report.Pod]
	if previous.Time.After(report.Time) {
		return
	}
	t.reports[report.Pod] = report
	t.unsent[report.Pod] = true
	previous.Time = report.Time
	if !known || previous != report {
		t.notify(report.Gate)
	}
}

// Revision returns what a pod enforces, and whether its sidecar has been heard from lately.
func (t *Tracker) Revision(pod types.UID) (string, bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	report, known := t.reports[pod]
	return report.Revision, known
}

// Forwarder returns the untrusted forwarder that a pod has reported, which is not valid if there is none.
func (t *Tracker) Forwarder(pod types.UID) netip.Addr {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.reports[pod].Forwarder
}

// Rejection returns why a pod's Envoy has rejected its configuration, or "".
func (t *Tracker) Rejection(pod types.UID) string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.reports[pod].Rejection
}

// ProviderProblems returns what a pod's sidecar has seen its providers lack.
func (t *Tracker) ProviderProblems(pod types.UID) []idp.Finding {
	t.mu.Lock()
	defer t.mu.Unlock()
	return idp.Decode(t.reports[pod].ProviderProblems)
}

// Lacks reports whether a pod's sidecar lacks any of some capabilities.
func (t *Tracker) Lacks(pod types.UID, needed []bundle.Capability) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	has := strings.Split(t.reports[pod].Capabilities, ",")
	return slices.ContainsFunc(needed, func(capability bundle.Capability) bool { return !slices.Contains(has, string(capability)) })
}

func (t *Tracker) expire(now time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	maps.DeleteFunc(t.reports, func(pod types.UID, report Report) bool {
		expired := now.Sub(report.Time) > Lifetime
		if expired {
			delete(t.unsent, pod)
			t.notify(report.Gate)
		}
		return expired
	})
}

// take returns the reports that have not been sent or, for a new leader, all of them.
func (t *Tracker) take(all bool) []Report {
	t.mu.Lock()
	defer t.mu.Unlock()
	var reports []Report
	for pod, report := range t.reports {
		if all || t.unsent[pod] {
			reports = append(reports, report)
		}
	}
	clear(t.unsent)
	return reports
}
