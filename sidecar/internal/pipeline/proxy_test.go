package pipeline_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/confine"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/feature/jwt"
	"pinfold.dev/pinfold/sidecar/internal/feature/ticket"
	"pinfold.dev/pinfold/sidecar/internal/jsontree"
	"pinfold.dev/pinfold/sidecar/internal/request"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

// A dimension is one way for a request to be large.
type dimension struct {
	name string
	// usual is a size that users bring, and limit the largest that is allowed, or nearly that.
	usual, limit int
	// past is the least size that is sure to get the refusal, whose message names the cause.
	past           int
	refusal, cause string
	request        func(size int) *request.Request
}

func dimensions() []dimension {
	lena := User("lena")
	beside := func(members string) *request.Request {
		return NewRequest(`POST /index {"under":"rare/maps/",`+members+"}", lena)
	}
	const megabyte = 1 << 20
	return []dimension{
		{"bytes of a path", 400, confine.MaxPathBytes, confine.MaxPathBytes + 1, Malformed, "4096", func(size int) *request.Request {
			return NewRequest("GET "+(OwnFile + strings.Repeat("/a", size))[:size-1]+"z", lena)
		}},
		{"parameters", 100, request.MaxPairs, request.MaxPairs + 1, Malformed, "1000 parameters", func(size int) *request.Request {
			return NewRequest("GET /fetch?file=rare/maps/a"+strings.Repeat("&a=1", size-1), lena)
		}},
		{"levels of JSON", 6, jsontree.MaxDepth, jsontree.MaxDepth + 1, Malformed, "64 deep", func(size int) *request.Request {
			return beside(`"a":` + strings.Repeat("[", size-1) + strings.Repeat("]", size-1))
		}},
		{"numbers in a body", 50_000, megabyte/2 - 20, megabyte / 2, "413 PAYLOAD_TOO_LARGE", "1048576", func(size int) *request.Request {
			return beside(`"a":[` + strings.Repeat("0,", size) + "0]")
		}},
		{"keys in a body", 9000, megabyte/11 - 10, megabyte / 11, "413 PAYLOAD_TOO_LARGE", "1048576", func(size int) *request.Request {
			return beside(strings.Join(Numbered(`"%06d":0`, size), ","))
		}},
		{"files in a batch", 1000, request.MaxItems, request.MaxItems + 1, Malformed, "10000 items", func(size int) *request.Request {
			return NewRequest(`POST /zip {"bucket":"scans","files":[`+strings.Join(Numbered(`"rare/maps/%d"`, size), ",")+"]}", lena)
		}},
		{"groups in a JWT", 120, 1200, jwt.MaxTokenBytes / 52, Unauthorized, "64 KiB", func(size int) *request.Request {
			// The nonce keeps it out of the cache.
			return NewRequest("GET "+OwnFile, UserWith("lena", Claims{"groups": Numbered("%036d", size), "nonce": time.Now().UnixNano()}))
		}},
		{"groups in a ticket", 60, 600, ticket.MaxBytes / 52, Unauthorized, "ticket", func(size int) *request.Request {
			return NewRequest("GET " + OwnFile + "?ticket=" + Claims{"scope": "shelf", "user_id": "lena", "path": OwnFile, "exp": Start + 60, "groups": Numbered("%036d", size)}.Ticket())
		}},
	}
}

func TestSizeLimits(t *testing.T) {
	g := NewGate(t, policytest.Library)
	for _, d := range dimensions() {
		t.Run(d.name, func(t *testing.T) {
			for size, want := range map[int]string{d.limit: Allowed, d.past: d.refusal, 5 * d.past: d.refusal} {
				req := d.request(size)
				e2e.AllocatesAtMost(t, 48<<20, func() {
					result := g.Check(t.Context(), req)
					if got := Outcome(result); got != want || want != Allowed && !strings.Contains(string(result.Body), d.cause) {
						t.Errorf("at %d: got %s, want %s with %q\n%s", size, got, want, d.cause, result.Body)
					}
				})
			}
		})
	}
}

// Anybody can send these to a route that counts by a value in the body.
func TestABodyTakesLittleMemoryForWhatIsNotRead(t *testing.T) {
	g := NewGate(t, policytest.Stateful(t))
	for _, item := range []string{"0,", "[],", `{"a":0},`} {
		req := NewRequest(`POST /login {"name":"a","b":[` + strings.Repeat(item, 1_000_000/len(item)) + "0]}")
		e2e.AllocatesAtMost(t, 2<<20, func() { Equal(t, item, Outcome(g.Check(t.Context(), req)), Allowed) })
	}
}

// BenchmarkTenfold prints rows for make bench.
func BenchmarkTenfold(b *testing.B) {
	g := NewGate(b, policytest.Library)
	for _, d := range dimensions() {
		cost := func(size int) float64 {
			req := d.request(size)
			began := time.Now()
			Equal(b, d.name, Outcome(g.Check(b.Context(), req)), Allowed)
			return time.Since(began).Seconds()
		}
		ratios := make([]float64, 101)
		for i := range ratios {
			ratios[i] = cost(10*d.usual) / cost(d.usual)
		}
		fmt.Printf("| Ten times %d %s: time | %.1f | %.1f–%.1f | ≤ 12 |\n", d.usual, d.name, e2e.Median(ratios), slices.Min(ratios), slices.Max(ratios))
	}
}
