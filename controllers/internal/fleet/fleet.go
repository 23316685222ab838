// Package fleet knows which revision each pod enforces. Sidecars tell whichever replica they poll, and
// replicas tell the leader, so that none of this costs the API server a write.
package fleet

import (
	"maps"
	"net/netip"
	"sync"
	"time"

	"k8s.io/apimachinery/pkg/types"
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
}

// Fleet is safe for concurrent use.
type Fleet struct {
	mu      sync.Mutex
	reports map[types.UID]Report
	// unsent are the pods whose latest reports the leader lacks.
	unsent map[types.UID]bool
	notify func(gate types.NamespacedName)
}

// New returns a Fleet that knows of no pod.
func New() *Fleet {
	return &Fleet{reports: map[types.UID]Report{}, unsent: map[types.UID]bool{}, notify: func(types.NamespacedName) {}}
}

// Subscribe has notify called with the Gate of each pod that has something new to say. It must not block.
func (f *Fleet) Subscribe(notify func(gate types.NamespacedName)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.notify = notify
}

// Observe takes a report, unless there is a later one of the same pod.
func (f *Fleet) Observe(report Report) {
	f.mu.Lock()
	defer f.mu.Unlock()
	previous, known := f.reports[report.Pod]
	if previous.Time.After(report.Time) {
		return
	}
	f.reports[report.Pod], f.unsent[report.Pod] = report, true
	if !known || previous.Revision != report.Revision || previous.Forwarder != report.Forwarder || previous.Rejection != report.Rejection {
		f.notify(report.Gate)
	}
}

// Revision returns what a pod enforces, and whether its sidecar has been heard from lately.
func (f *Fleet) Revision(pod types.UID) (string, bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	report, known := f.reports[pod]
	return report.Revision, known
}

// Forwarder returns the untrusted forwarder that a pod has reported, which is not valid if there is none.
func (f *Fleet) Forwarder(pod types.UID) netip.Addr {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.reports[pod].Forwarder
}

// Rejection returns why a pod's Envoy has rejected its configuration, or "".
func (f *Fleet) Rejection(pod types.UID) string {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.reports[pod].Rejection
}

func (f *Fleet) expire(now time.Time) {
	f.mu.Lock()
	defer f.mu.Unlock()
	maps.DeleteFunc(f.reports, func(pod types.UID, report Report) bool {
		expired := now.Sub(report.Time) > Lifetime
		if expired {
			delete(f.unsent, pod)
			f.notify(report.Gate)
		}
		return expired
	})
}

// take returns the reports that have not been sent or, for a new leader, all of them.
func (f *Fleet) take(all bool) []Report {
	f.mu.Lock()
	defer f.mu.Unlock()
	var reports []Report
	for pod, report := range f.reports {
		if all || f.unsent[pod] {
			reports = append(reports, report)
		}
	}
	clear(f.unsent)
	return reports
}
