package soak_test

import (
	"fmt"
	"slices"
	"sync"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

// pods is how many sidecars take the load. One more starts at the end.
const pods = 3

// Outcomes, beside those of e2e.
const (
	unavailable  = "503 UNAVAILABLE"
	unauthorized = "401 UNAUTHORIZED"
	signedOut    = "401 FORCE_LOGGED_OUT"
	outside      = "403 PATH_OUTSIDE_ROOT"
)

// history is a sequence of changes that every pod must take in order, however late. A pod's position
// is how many of them it has taken.
type history struct {
	kind string

	mu sync.Mutex
	// begun counts the changes that may have been made, and made those that are known to be.
	begun, made int
	// reached is the least position that each pod can be at.
	reached [pods + 1]int
	probes  []*probe
}

// probe is a request whose outcome depends on one history. It has outcomes[0] until the position first,
// and each change after that moves it on by one, up to the last.
type probe struct {
	*history

	request  e2e.Request
	first    int
	outcomes []string
}

// expect adds a probe whose outcomes follow the changes that come next.
func (h *history) expect(request e2e.Request, outcomes ...string) *probe {
	h.mu.Lock()
	defer h.mu.Unlock()
	p := &probe{history: h, request: request, first: h.begun, outcomes: outcomes}
	h.probes = append(h.probes, p)
	return p
}

// change counts a change that apply makes. If that fails, the change may or may not have been made.
func (h *history) change(apply func() error) error {
	h.mu.Lock()
	h.begun++
	h.mu.Unlock()
	if err := apply(); err != nil {
		return err
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.made++
	return nil
}

// promise has some pods answer, from now on, by every change that has been made.
func (h *history) promise(to ...int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, pod := range to {
		h.reached[pod] = max(h.reached[pod], h.made)
	}
}

// progress returns a pod's least position, and the position after the changes made.
func (h *history) progress(pod int) (reached, made int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.reached[pod], h.made
}

// latest returns up to count probes, which are those of the latest changes.
func (h *history) latest(count int) []*probe {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Clip(h.probes[max(0, len(h.probes)-count):])
}

func (p *probe) stageAt(position int) int {
	return min(max(position-p.first, 0), len(p.outcomes)-1)
}

// check compares the outcome of send with the model, and learns from it how far the pod has come. A
// pod may always decline to decide.
func (p *probe) check(pod int, send func(e2e.Request) string) (decided bool, err error) {
	from, _ := p.progress(pod)
	outcome := send(p.request)
	if outcome == unavailable || outcome == e2e.Unreachable {
		return false, nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	earliest := p.stageAt(from)
	latest := p.stageAt(p.begun)
	ahead := slices.Index(p.outcomes[earliest:latest+1], outcome)
	if ahead > 0 {
		p.reached[pod] = max(p.reached[pod], p.first+earliest+ahead)
	}
	if ahead >= 0 {
		return true, nil
	}
	mistake := "a wrong refusal"
	switch {
	case outcome == e2e.Allowed && p.outcomes[earliest] == signedOut:
		mistake = "a lost sign-out"
	case slices.Contains(p.outcomes[:earliest], outcome):
		mistake = "a step back"
	case outcome == e2e.Allowed:
		mistake = "a wrong allow"
	}
	return true, fmt.Errorf("%s: pod %d, %s: %.80s was %s, want one of %q", mistake, pod, p.kind, p.request.Line, outcome, p.outcomes[earliest:latest+1])
}

// model holds every history. It is safe for concurrent use.
type model struct {
	mu        sync.Mutex
	histories map[string][]*history
	kinds     []string
}

func (m *model) add(h *history) *history {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.histories == nil {
		m.histories = map[string][]*history{}
	}
	if m.histories[h.kind] == nil {
		m.kinds = append(m.kinds, h.kind)
	}
	m.histories[h.kind] = append(m.histories[h.kind], h)
	return h
}

func (m *model) all() (all []*history) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, kind := range m.kinds {
		all = append(all, m.histories[kind]...)
	}
	return all
}

// pick returns a probe of any kind, or nil. Three times in four it is a recent one, where a mistake is
// likeliest. below returns a random number below its argument.
func (m *model) pick(below func(int) int) *probe {
	window := 4
	if below(4) == 0 {
		window = 1 << 30
	}
	m.mu.Lock()
	histories := m.histories[m.kinds[below(len(m.kinds))]]
	m.mu.Unlock()
	probes := histories[len(histories)-1-below(min(window, len(histories)))].latest(window)
	if len(probes) == 0 {
		return nil
	}
	return probes[below(len(probes))]
}
