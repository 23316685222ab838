package soak_test

import (
	"fmt"
	"slices"
	"time"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

// A restart would hide a leak, so in a long run no fault ends the witness, once it has been through a
// whole deck.
const witness = 0

// memory holds series of megabytes.
type memory struct {
	// sidecar is the witness after each round, and operator the larger of the two.
	sidecar, operator []float64
	// calmOperator is the larger operator after the faults, when nothing restarts it.
	calmOperator []float64
}

func (m *memory) sample(w *world) {
	m.sidecar = append(m.sidecar, e2e.OwnMB(w.tb, w.pods[witness].Sidecar().PID()))
	m.operator = append(m.operator, w.largerOperatorMB())
}

// watchOperators samples them for a time. The first fifth of it is left for a new process to warm up.
func (m *memory) watchOperators(w *world, length time.Duration) {
	end := time.Now().Add(length)
	rest(w.tb.Context(), length/5)
	for time.Now().Before(end) && rest(w.tb.Context(), 3*time.Second) {
		m.calmOperator = append(m.calmOperator, w.largerOperatorMB())
	}
}

func (w *world) largerOperatorMB() (most float64) {
	for i := range w.operators {
		if w.operator(i).Running() {
			most = max(most, e2e.OwnMB(w.tb, w.operator(i).PID()))
		}
	}
	return most
}

// review fails the test if the last third of a series is a quarter above the first.
func (m *memory) review(w *world) {
	for _, series := range []struct {
		name string
		mb   []float64
	}{
		{"A sidecar that is not restarted", m.sidecar},
		{"The larger operator, among faults", m.operator},
		{"The larger operator, after them", m.calmOperator},
	} {
		third := len(series.mb) / 3
		early := e2e.Median(series.mb[:third])
		late := e2e.Median(series.mb[len(series.mb)-third:])
		fmt.Printf("| %s: MB in the first third; in the last; at most | %.0f; %.0f; %.0f |\n", series.name, early, late, slices.Max(series.mb))
		if late > 1.25*early {
			w.tb.Errorf("%s grows: %.0f", series.name, series.mb)
		}
	}
}
