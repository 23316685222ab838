package engine

import (
	"fmt"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy/bundle"
)

// BenchmarkDecide shows that a decision which is not in the cache costs the same however many grants other users hold.
func BenchmarkDecide(b *testing.B) {
	for _, grants := range []int{10, 100_000} {
		b.Run(fmt.Sprintf("grants=%d", grants), func(b *testing.B) {
			compiled := policytest.Compile(b, policytest.Library).Bundle
			bySubject := map[string][]bundle.Grant{}
			for i := range grants {
				name := fmt.Sprintf("user-%d", i)
				bySubject[bundle.UserKey(name)] = []bundle.Grant{{Name: name, Bucket: "scans", Root: name + "/", Operations: []string{"read"}}}
			}
			compiled.Data.Grants = bundle.NewGrantIndex(bySubject)
			engine := newEngine(b, compiled)
			in := &Input{Now: now, Method: "GET", Route: "GET" + shelf, Principal: user("user-7"), Facts: file("read", "scans", "user-7/a.png")}
			b.ReportAllocs()
			for b.Loop() {
				if decision, err := engine.DecideUncached(b.Context(), in); err != nil || decision.Refusal != nil {
					b.Fatalf("got %+v, %v", decision, err)
				}
			}
		})
	}
}
