// Package rollout tracks which revision of the policy each pod enforces. Sidecars report to the replica that they poll, and replicas
// relay the reports to the leader, so the tracking needs no writes to the API server.
package rollout

import (
	"maps"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"k8s.io/apimachinery/pkg/types"

	"pinfold.dev/pinfold/policy/bundle"
)

// Lifetime is how long a report stays valid. A healthy sidecar reports at least twice a minute.
const Lifetime = 2 * time.Minute

// Report is the state that one pod's sidecar reported.
type Report struct {
	Gate     types.NamespacedName `json:"gate"`
	Pod      types.UID            `json:"pod"`
	Revision string               `json:"revision"`
	Time     time.Time            `json:"time"`
	// Forwarder is a peer outside trustedProxies from which the sidecar has seen forwarded traffic, or the zero Addr.
	Forwarder netip.Addr `json:"forwarder,omitzero"`
	// Rejection says why the pod's Envoy rejected its configuration. It is empty if Envoy accepted the configuration.
	Rejection string `json:"rejection,omitzero"`
	// ProviderProblems lists the problems that the sidecar found with identity providers, as idp.Encode writes them.
	ProviderProblems string `json:"provider_problems,omitzero"`
	// Capabilities lists the sidecar's capabilities, separated by commas.
	Capabilities string `json:"capabilities,omitzero"`
}

// Lacks reports whether the sidecar lacks any of the needed capabilities.
func (r Report) Lacks(needed []bundle.Capability) bool {
	has := strings.Split(r.Capabilities, ",")
	return slices.ContainsFunc(needed, func(capability bundle.Capability) bool { return !slices.Contains(has, string(capability)) })
}

// Tracker holds the latest Report of each pod. It is safe for concurrent use.
type Tracker struct {
	mu      sync.Mutex
	reports map[types.UID]Report
	// unsent holds the pods whose latest report has not been relayed to the leader.
	unsent map[types.UID]bool
	notify func(gate types.NamespacedName)
}

// New returns a Tracker that knows of no pod.
func New() *Tracker {
	return &Tracker{reports: map[types.UID]Report{}, unsent: map[types.UID]bool{}, notify: func(types.NamespacedName) {}}
}

// Subscribe sets the function that is called with a pod's Gate whenever the pod's report changes or expires. notify must not block.
func (t *Tracker) Subscribe(notify func(gate types.NamespacedName)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.notify = notify
}

// Observe records a report, unless the Tracker has a later report from the same pod.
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

// Latest returns a pod's latest report. If the pod's sidecar has not reported recently, it returns the zero Report and false.
func (t *Tracker) Latest(pod types.UID) (Report, bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	report, known := t.reports[pod]
	return report, known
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

// take returns the unsent reports, and marks them as sent. For a new leader, set all to get every report.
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
