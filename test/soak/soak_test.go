// Package soak_test breaks a whole installation, over and over, while policy changes and requests flow,
// and compares every answer with a model.
package soak_test

import (
	"context"
	"flag"
	"fmt"
	"hash/fnv"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"golang.org/x/time/rate"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

var seed = flag.Uint64("seed", 1, "the seed of the faults, the changes and the load")

// plan is the size of a run, which deals decks of faults until it has had enough of both.
type plan struct {
	faults   int
	requests int64
	// perSecond bounds the requests to each pod, and pace is the usual pause between changes of one kind.
	perSecond rate.Limit
	pace      time.Duration
	// calm is how long the traffic goes on after the faults.
	calm time.Duration
}

// TestSoak has each kind of fault once, under the race detector.
func TestSoak(t *testing.T) {
	newWorld(t).soak(plan{faults: 1, requests: 1, perSecond: 40, pace: 2 * time.Second})
}

// BenchmarkSoak is the long run, with the programs as they ship.
func BenchmarkSoak(b *testing.B) {
	w := newWorld(b)
	w.soak(plan{faults: 201, requests: 1_000_000, perSecond: 1000, pace: time.Second, calm: 5 * time.Minute}).review(w)
}

// randomFor gives each part of a run numbers of its own, so that the timing of one does not shift another's.
func randomFor(part string) *rand.Rand {
	hash := fnv.New64()
	fmt.Fprint(hash, part)
	return rand.New(rand.NewPCG(*seed, hash.Sum64()))
}

const groupsInARound = 5

func (w *world) soak(p plan) *memory {
	began := time.Now()
	ctx := w.tb.Context()
	stop := w.startTraffic(p)
	defer stop()
	random := randomFor("faults")
	faults := 0
	measured := &memory{}
	for deck := 0; faults < p.faults || w.decided.Load() < p.requests; deck++ {
		for groups := range slices.Chunk(w.deck(random, deck > 0), groupsInARound) {
			w.strike(ctx, random, groups)
			faults += len(slices.Concat(groups...))
			w.await(ctx, w.model.all())
			if w.tb.Failed() {
				w.tb.FailNow()
			}
			w.note("settled")
			if deck > 0 {
				measured.sample(w)
			}
		}
		fmt.Printf("%s: %d faults, %d answers\n", time.Since(began).Round(time.Second), faults, w.decided.Load())
	}
	measured.watchOperators(w, p.calm)
	// Faults can keep a kind of act from ever being acknowledged, and then nothing of it was checked.
	e2e.Must(w.tb, persist(ctx, w.checkEveryKindHappened))
	stop()
	w.examineNewPod(ctx)
	w.checkNoPanic()

	fmt.Printf("| Seed; minutes | %d; %.1f |\n| Faults | %d |\n", *seed, time.Since(began).Minutes(), faults)
	fmt.Printf("| Answers checked; of those, wrong | %d; %d |\n| Requests with 503 or no answer | %d |\n", w.decided.Load(), w.mistakes.Load(), w.undecided.Load())
	changes := w.changesByKind()
	for _, kind := range slices.Sorted(maps.Keys(changes)) {
		fmt.Printf("| Changes: %s | %d |\n", kind, changes[kind])
	}
	return measured
}

// startTraffic starts the load, the changes to policy and the users' acts. stop waits for them to end.
func (w *world) startTraffic(p plan) (stop func()) {
	ctx, cancel := context.WithCancel(w.tb.Context())
	var running sync.WaitGroup
	w.addConstants()
	for kind, next := range w.lives() {
		h := w.model.add(&history{kind: kind})
		random := randomFor(kind)
		running.Go(func() { w.keepChanging(ctx, h, next, func() time.Duration { return between(random, 0, 2*p.pace) }) })
	}
	for kind, act := range w.acts() {
		running.Go(func() {
			for number, random := 0, randomFor(kind); rest(ctx, between(random, 0, 2*p.pace)); number++ {
				act(number, random.IntN(pods))
			}
		})
	}
	const clientsOfAPod = 6
	for pod := range pods {
		limiter := rate.NewLimiter(p.perSecond, 1)
		for client := range clientsOfAPod {
			running.Go(func() {
				for random := randomFor(fmt.Sprint(pod, client)); limiter.Wait(ctx) == nil; {
					if probe := w.model.pick(random.IntN); probe != nil && !w.ask(pod, probe) {
						rest(ctx, 20*time.Millisecond)
					}
				}
			})
		}
	}
	return func() {
		cancel()
		running.Wait()
	}
}

func (w *world) changesByKind() map[string]int {
	changes := map[string]int{}
	for _, h := range w.model.all() {
		if _, made := h.progress(0); made > 0 {
			changes[h.kind] += made
		}
	}
	return changes
}

func (w *world) checkEveryKindHappened() error {
	w.reviveOperators()
	changes := w.changesByKind()
	if want := len(w.lives()) + len(w.acts()); len(changes) < want {
		return fmt.Errorf("only these of the %d kinds of change were made: %v", want, changes)
	}
	w.await(w.tb.Context(), w.model.all())
	return nil
}
