package account

import (
	"context"

	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/lifetime"
)

// OccupyHasher starts as many hashes as a Host runs at once. They last until done is closed.
func OccupyHasher(ctx context.Context, gate *feature.Services, done <-chan struct{}) {
	h := lifetime.Keep(gate.HostScope, newHasher)
	for range cap(h.running) {
		go h.run(ctx, func() { <-done })
	}
}
