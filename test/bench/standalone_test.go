package bench_test

import (
	"context"
	mathrand "math/rand/v2"
	"syscall"
	"testing"
	"time"

	"k8s.io/apimachinery/pkg/util/wait"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

func BenchmarkStandalone(b *testing.B) {
	app := startApp(b)
	large := policyYAML(grants, tokens, "sessions: {}")
	var alone authorizers
	var start, releaseStart series
	for round := range 3 {
		if round > 0 {
			alone.tree.authorizer.Stop(b, syscall.SIGTERM)
			alone.release.authorizer.Stop(b, syscall.SIGTERM)
		}
		alone = authorizers{thisTree(b).startAlone(b, app, large), theRelease(b).startAlone(b, app, large)}
		start = append(start, alone.tree.startup.Seconds())
		releaseStart = append(releaseStart, alone.release.startup.Seconds())
	}
	row("`pinfold run` from YAML to ready, s", start, noGoal, releaseStart)
	row("The same, over the release's", start.over(releaseStart), atMost(1))

	floor := &run{contender: startOther(b, "floor", app, nil), requests: newPaths(activeUsers)}
	jwt := alone.under(floor.requests)
	session := alone.underSessions(b)
	alternate(b, jwt.release, jwt.tree, floor, session.tree, session.release)
	jwt.cpuRow("CPU of `pinfold run` over the floor's: JWTs", floor, atMost(1.3))
	session.cpuRow("The same, sessions", floor, atMost(1.3))
	row("Its resident MB after those", series{alone.tree.authorizer.ResidentMB(b)}, atMost(200), series{alone.release.authorizer.ResidentMB(b)})
	alone.programPagesRow(b)
	row("Its peak, which is at the start", series{alone.tree.authorizer.PeakMB(b)}, noGoal, series{alone.release.authorizer.PeakMB(b)})

	small := policyYAML(grants/100, tokens/100, "sessions: {}")
	few := authorizers{thisTree(b).startAlone(b, app, small), theRelease(b).startAlone(b, app, small)}
	newcomer := grants
	for _, place := range []struct {
		name                   string
		rounds                 int
		file, withFew, withAll string
	}{{"a file of its own", 15, "new.yaml", "", ""}, {"the one file", 3, "policy.yaml", small, large}} {
		var among1000, amongAll, releaseAmong1000, releaseAmongAll series
		for range place.rounds {
			newcomer++
			among1000 = append(among1000, few.tree.timeGrant(b, place.file, place.withFew, newcomer))
			amongAll = append(amongAll, alone.tree.timeGrant(b, place.file, place.withAll, newcomer))
			releaseAmong1000 = append(releaseAmong1000, few.release.timeGrant(b, place.file, place.withFew, newcomer))
			releaseAmongAll = append(releaseAmongAll, alone.release.timeGrant(b, place.file, place.withAll, newcomer))
		}
		row("Until a new grant counts among 100,000, in "+place.name+", ms", amongAll, noGoal, releaseAmongAll)
		row("The same, over among 1,000", amongAll.over(among1000), atMost(2), releaseAmongAll.over(releaseAmong1000))
	}
}

// timeGrant writes a file with a user's grant after some text, and returns the milliseconds until that counts.
func (c *contender) timeGrant(b *testing.B, file, text string, user int) float64 {
	b.Helper()
	read := e2e.Call("GET /api/service-0/files/"+rootOf(user), e2e.Bearer(jwtOf(user)))
	// The files are polled, so the write must not keep step with that.
	time.Sleep(mathrand.N(100 * time.Millisecond))
	c.files.Write(b, file, text+grantYAML(user))
	began := time.Now()
	e2e.Must(b, wait.PollUntilContextTimeout(b.Context(), 5*time.Millisecond, e2e.Patience, true, func(context.Context) (bool, error) {
		return c.Send(read).Is(e2e.Answered) == nil, nil
	}))
	return time.Since(began).Seconds() * 1000
}
