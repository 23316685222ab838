package extauthz

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/testing/policytest"
)

// hotPath returns a function that checks one more request of a known user, for a path that is new.
func hotPath(tb testing.TB) func() {
	tb.Helper()
	before, rest, _ := strings.Cut(policytest.Library, "  rego: |")
	_, routes, _ := strings.Cut(rest, "\n  routes:")
	server := newServerFor(tb, before+"  routes:"+routes)
	jwt := policytest.User("lena", time.Now().Unix(), "staff").JWT()
	checks := make([][]byte, 2000)
	next := 0
	for i := range checks {
		sent := &httpRequest{Method: "GET", Path: fmt.Sprintf("/shelf/scans/rare/maps/%d/%d.png", i, i)}
		check := checkRequest(sent, true, "authorization: Bearer "+jwt, "accept: */*", "user-agent: test", "x-request-id: 1", "x-forwarded-proto: http")
		check.Attributes.ContextExtensions = map[string]string{ContextBody: BodyBuffered}
		checks[i] = marshalled(tb, check)
	}
	return func() {
		next++
		if response := server.check(tb.Context(), decode(checks[next%len(checks)])); response.Forward == nil || len(marshalAllow(&response)) == 0 {
			tb.Fatal(response)
		}
	}
}

// Asking Rego takes over a thousand allocations, so this also shows that a new path does not.
func TestHotPathAllocations(t *testing.T) {
	const budget = 30 // As counted under the race detector.
	if got := testing.AllocsPerRun(1000, hotPath(t)); got > budget {
		t.Errorf("a check makes %.0f allocations, and the budget is %d", got, budget)
	}
}

func BenchmarkCheck(b *testing.B) {
	check := hotPath(b)
	b.ReportAllocs()
	for b.Loop() {
		check()
	}
}
