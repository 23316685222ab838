package soak_test

import (
	"context"
	"fmt"
	"strings"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

// await waits until every pod decides, and has taken each change that was made to some histories before the call.
func (w *world) await(ctx context.Context, histories []*history) {
	type goal struct {
		*history

		position int
	}
	var goals []goal
	for _, h := range histories {
		_, made := h.progress(0)
		goals = append(goals, goal{h, made})
	}
	signedIn := (&history{kind: "recovery"}).expect(e2e.Call("GET /account", w.issuer.signIn("ann")), e2e.Allowed)
	for pod := range w.pods {
		e2e.Must(w.tb, persist(ctx, func() (behind error) {
			w.reviveOperators()
			if !w.pods[pod].Sidecar().Running() {
				w.tb.Fatalf("%s has ended by itself", sidecarName(pod))
			}
			if !w.ask(pod, signedIn) {
				return fmt.Errorf("pod %d does not decide", pod)
			}
			for _, g := range goals {
				if reached, _ := g.progress(pod); reached < g.position {
					behind = fmt.Errorf("pod %d has taken %d of %d changes to %s", pod, reached, g.position, g.kind)
					for _, p := range g.latest(2) {
						w.ask(pod, p)
					}
				}
			}
			return behind
		}))
	}
}

// reviveOperators does the kubelet's work for one that has lost its lease, or started without an API server.
func (w *world) reviveOperators() {
	for i := range w.operators {
		if !w.operator(i).Running() {
			e2e.Must(w.tb, w.operator(i).Launch())
		}
	}
}

// examineNewPod asks every probe of a pod that has only the API server and Redis to go by.
func (w *world) examineNewPod(ctx context.Context) {
	var stored []*history
	for _, h := range w.model.all() {
		// A sign-out from the last moments may still be on its way from the pod that made it.
		if h.kind == "violations" || h.kind == "passwords" {
			stored = append(stored, h)
		}
	}
	w.await(ctx, stored)
	for _, h := range w.model.all() {
		h.promise(pods)
	}
	w.pods = append(w.pods, w.tenant.Pod(w.tb))
	for _, h := range w.model.all() {
		for _, p := range h.latest(1 << 30) {
			e2e.Must(w.tb, persist(ctx, func() error {
				if !w.ask(pods, p) {
					return fmt.Errorf("the new pod does not decide %s", p.request.Line)
				}
				return nil
			}))
		}
	}
}

func (w *world) checkNoPanic() {
	for _, pod := range w.tenant.Cluster.Pods() {
		if _, rest, found := strings.Cut(pod.Output(), "panic"); found {
			w.tb.Errorf("%s: panic%.2000s", pod.Name, rest)
		}
	}
}
