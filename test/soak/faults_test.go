package soak_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"syscall"
	"time"

	"pinfold.dev/pinfold/internal/testing/localcluster"
)

// A fault is one way to break one target, and to fix it.
type fault struct {
	kind, target string
	begin, end   func() error
}

// process is how to control one that runs.
type process struct {
	signal, stop func(syscall.Signal) error
	start        func() error
}

// The ways to break a process.
const (
	kill = iota
	restart
	pause
	ways
)

// faults returns a group of one for each way.
func (p process) faults(kind, target string) [][]fault {
	with := func(act func(syscall.Signal) error, signal syscall.Signal) func() error {
		return func() error { return act(signal) }
	}
	return [][]fault{
		kill:    {{"kill " + kind, target, with(p.stop, syscall.SIGKILL), p.start}},
		restart: {{"restart " + kind, target, with(p.stop, syscall.SIGTERM), p.start}},
		pause:   {{"pause " + kind, target, with(p.signal, syscall.SIGSTOP), with(p.signal, syscall.SIGCONT)}},
	}
}

func surely(act func(syscall.Signal)) func(syscall.Signal) error {
	return func(signal syscall.Signal) error {
		act(signal)
		return nil
	}
}

func contained(c *localcluster.Container) process {
	return process{signal: surely(c.Signal), stop: surely(c.Stop), start: c.Launch}
}

func (w *world) operator(i int) *localcluster.Container { return w.operators[i].Container("operator") }

func sidecarName(pod int) string { return fmt.Sprint("sidecar ", pod) }

// deck returns every kind of fault once, in random order and on random targets. Faults in one group
// strike together. With spare, none ends the witness.
func (w *world) deck(random *rand.Rand, spare bool) (groups [][]fault) {
	cluster := w.tenant.Cluster
	groups = process{
		signal: cluster.SignalAPIServer, start: cluster.StartAPIServer,
		stop: func(signal syscall.Signal) error { return cluster.StopAPIServer(w.tb.Context(), signal) },
	}.faults("the API server", "API server")
	groups = append(groups, process{
		signal: surely(func(signal syscall.Signal) { w.redis.Signal(signal) }),
		stop:   surely(func(signal syscall.Signal) { w.redis.Stop(w.tb, signal) }),
		start:  func() error { w.redis.Start(w.tb); return nil },
	}.faults("Redis", "Redis")...)

	operator := func(i, way int) []fault {
		return contained(w.operator(i)).faults("an operator", fmt.Sprint("operator ", i))[way]
	}
	sidecar := func(pod, way int) []fault {
		return contained(w.pods[pod].Sidecar()).faults("a sidecar", sidecarName(pod))[way]
	}
	fill := func(pod int) []fault {
		return []fault{{kind: "fill a disk", target: fmt.Sprint("disk ", pod), begin: w.disks[pod].fill, end: w.disks[pod].free}}
	}
	victim := func() int {
		if spare {
			return witness + 1 + random.IntN(pods-1)
		}
		return random.IntN(pods)
	}
	for way := range ways {
		pod := random.IntN(pods)
		envoy := contained(w.pods[pod].Container("pinfold-envoy")).faults("an Envoy", fmt.Sprint("Envoy ", pod))
		if way != pause {
			pod = victim()
		}
		groups = append(groups, operator(random.IntN(2), way), sidecar(pod, way), envoy[way])
	}
	cutOff := random.IntN(2)
	link := w.operators[cutOff].APIServer
	pod := victim()
	groups = append(groups,
		[]fault{{
			kind: "cut an operator off", target: fmt.Sprint("link ", cutOff),
			begin: func() error { link.Cut(); return nil }, end: func() error { link.Restore(); return nil },
		}},
		fill(random.IntN(pods)),
		// A sidecar has most to lose when it restarts with nobody to ask, or nowhere to write.
		slices.Concat(operator(0, kill), operator(1, kill), sidecar(victim(), kill)),
		slices.Concat(fill(pod), sidecar(pod, kill)),
		append([]fault{{kind: "take the keys away", target: "issuer", begin: w.issuer.stop, end: w.issuer.start}}, sidecar(victim(), kill)...),
	)
	random.Shuffle(len(groups), func(i, j int) { groups[i], groups[j] = groups[j], groups[i] })
	return groups
}

// outageLength is mostly short, and sometimes longer than the patience of sidecars, operators and leases.
func outageLength(random *rand.Rand) time.Duration {
	if random.IntN(8) == 0 {
		return between(random, 6*time.Second, 12*time.Second)
	}
	return between(random, time.Second, 3*time.Second)
}

func between(random *rand.Rand, least, most time.Duration) time.Duration {
	return least + time.Duration(random.Int64N(int64(most-least)))
}

// strike lets groups of faults overlap, and returns when all are fixed. The faults of a group nest: each
// begins a little after the one before it, and ends a little earlier.
func (w *world) strike(ctx context.Context, random *rand.Rand, groups [][]fault) {
	busy := map[string]*sync.Mutex{}
	for _, f := range slices.Concat(groups...) {
		busy[f.target] = &sync.Mutex{}
	}
	var striking sync.WaitGroup
	for _, group := range groups {
		delay := between(random, 0, 3*time.Second)
		length := outageLength(random)
		for i, f := range group {
			margin := time.Duration(i) * 700 * time.Millisecond
			outer := time.Duration(len(group)-1) * 700 * time.Millisecond
			striking.Go(func() {
				rest(ctx, delay+margin)
				busy[f.target].Lock()
				defer busy[f.target].Unlock()
				w.note("%s (%s) begins", f.kind, f.target)
				err := f.begin()
				rest(ctx, length+2*(outer-margin))
				if err := errors.Join(err, f.end()); err != nil {
					w.fail(fmt.Errorf("%s: %w", f.kind, err))
				}
				w.note("%s (%s) ends", f.kind, f.target)
			})
		}
	}
	striking.Wait()
}
