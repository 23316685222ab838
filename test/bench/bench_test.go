// Package bench_test measures Pinfold against its speed goals. make bench runs it, and docs/performance.md
// describes it. A figure that misses its goal is printed as such, and fails nothing.
package bench_test

import (
	"flag"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

var (
	rounds = flag.Int("rounds", 20, "how many figures each contender gives")
	turn   = flag.Duration("turn", 500*time.Millisecond, "how long a turn lasts")
)

// turnsPerRound evens out garbage collections, of which a single turn has one or none.
const turnsPerRound = 4

// latencyRounds are fewer, since a p99 takes longer to measure.
const latencyRounds = 7

// series has a figure for each round.
type series []float64

func (s series) median() float64 { return e2e.Median(s) }

func (s series) over(base series) series {
	return each(len(s), func(round int) float64 { return s[round] / base[round] })
}

type goal struct {
	text string
	met  func(float64) bool
}

func atMost(bound float64) goal {
	return goal{fmt.Sprint("≤ ", bound), func(figure float64) bool { return figure <= bound }}
}

func atLeast(bound float64) goal {
	return goal{fmt.Sprint("≥ ", bound), func(figure float64) bool { return figure >= bound }}
}

var noGoal goal

// row prints a line of a Markdown table: the median, the range, the goal, and the same of the release if that is given.
func row(name string, figures series, g goal, release ...series) {
	printRow(name, func(s series) (float64, string) {
		return s.median(), number(slices.Min(s)) + "–" + number(slices.Max(s))
	}, figures, g, release)
}

// meanRow is row with the mean and its 95% interval.
func meanRow(name string, figures series, g goal, release ...series) {
	printRow(name, func(s series) (float64, string) {
		var sum, squares float64
		for _, figure := range s {
			sum += figure
			squares += figure * figure
		}
		count := float64(len(s))
		variance := (squares - sum*sum/count) / (count - 1)
		// This is Student's t for the usual number of rounds.
		const t95 = 2.09
		return sum / count, "±" + number(t95*math.Sqrt(variance/count))
	}, figures, g, release)
}

func printRow(name string, summarize func(series) (figure float64, spread string), figures series, g goal, release []series) {
	figure, spread := summarize(figures)
	if len(figures) == 1 {
		spread = ""
	}
	if g.met != nil && !g.met(figure) {
		g.text += ", **missed**"
	}
	beside := ""
	for _, figures := range release {
		figure, spread := summarize(figures)
		beside = number(figure)
		if len(figures) > 1 {
			beside += " (" + spread + ")"
		}
	}
	fmt.Printf("| %s | %s | %s | %s | %s |\n", name, number(figure), spread, g.text, beside)
}

func number(figure float64) string {
	if figure >= 100 {
		return fmt.Sprintf("%.0f", figure)
	}
	if figure >= 10 {
		return fmt.Sprintf("%.1f", figure)
	}
	return fmt.Sprintf("%.2f", figure)
}

// run is one contender under one kind of traffic.
type run struct {
	*contender

	requests       traffic
	cpu, perSecond series
}

// alternate warms each run up, then gives them their turns one after another, so that a noisy moment
// of the machine falls on all alike.
func alternate(b *testing.B, runs ...*run) {
	b.Helper()
	for _, r := range runs {
		r.warmUp(b, r.requests)
	}
	for range *rounds {
		totals := make([]cost, len(runs))
		for range turnsPerRound {
			for i, r := range runs {
				totals[i].add(r.saturate(b, r.requests, *turn))
			}
		}
		for i, r := range runs {
			r.cpu = append(r.cpu, float64(totals[i].cpu.Microseconds())/totals[i].requests)
			r.perSecond = append(r.perSecond, totals[i].requests/totals[i].took.Seconds())
		}
	}
}
