package bench_test

import (
	"bufio"
	"fmt"
	mathrand "math/rand/v2"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy"
)

// bySession opens one for each user.
func bySession(b *testing.B, c *contender) traffic {
	b.Helper()
	cookies := each(activeUsers, func(user int) string {
		return c.Expect(b, e2e.Call("POST /_pinfold/session", e2e.Bearer(jwts()[user])), e2e.Answered).Cookie()
	})
	return func(out []byte) []byte {
		user, kind := nextCaller(activeUsers)
		return appendRequest(out, user, kind, cookies[user])
	}
}

func BenchmarkPasswordFlood(b *testing.B) {
	const perSecond = 1000
	redis := fmt.Sprintf("store: {redis: {address: %q}}", e2e.StartRedis(b).Address)
	compiled, _ := compile(b, activeUsers, 0, "accounts: {prefix: 'local:'}", "trustedProxies: [127.0.0.1]", redis)
	c := thisTree(b).startSidecar(b, startApp(b), compiled)
	requests := newPaths(activeUsers)
	c.warmUp(b, requests)
	before := c.authorizer.PeakMB(b)
	var calm, flooded, guesses series
	for range latencyRounds {
		calm = append(calm, c.p99(b, requests, perSecond, 3*time.Second))
		guesses = append(guesses, c.whileGuessing(b, func() { flooded = append(flooded, c.p99(b, requests, perSecond, 3*time.Second)) }))
	}
	row("Wrong passwords checked a second, in a flood", guesses, noGoal)
	row("p99 of other requests in that flood, over their usual", flooded.over(calm), atMost(2))
	row("What the flood adds to peak memory, MB", series{c.authorizer.PeakMB(b) - before}, atMost(64))
}

// whileGuessing sends wrong passwords while measure runs, and returns how many were checked a second. Each has a
// name and an address of its own, so that no limit spares the sidecar a hash.
func (c *contender) whileGuessing(b *testing.B, measure func()) float64 {
	b.Helper()
	var guessers sync.WaitGroup
	var done atomic.Bool
	var checked atomic.Int64
	began := time.Now()
	for range 2 * connections {
		connection, err := new(net.Dialer).DialContext(b.Context(), "tcp", string(c.Endpoint))
		e2e.Must(b, err)
		guessers.Go(func() {
			defer connection.Close() //nolint:errcheck // Everything has been read.
			for in := bufio.NewReader(connection); !done.Load(); {
				n := serial.Add(1)
				body := fmt.Sprintf(`{"username": "guess-%d", "password": "wrong"}`, n)
				fmt.Fprintf(connection, "POST /_pinfold/login HTTP/1.1\r\nHost: app.test\r\nX-Forwarded-For: 10.%d.%d.%d\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n%s",
					n>>16&255, n>>8&255, n&255, len(body), body)
				status, err := skipMessage(in)
				if err != nil {
					b.Error(err)
					return
				}
				if strings.Contains(status, "401") {
					checked.Add(1)
				}
			}
		})
	}
	measure()
	done.Store(true)
	guessers.Wait()
	return float64(checked.Load()) / time.Since(began).Seconds()
}

// compileGiven has as many shares as tokens, all made on the web. Each owner has ten of either, and gives to the next user.
func compileGiven(b *testing.B, count int) *policy.Result {
	b.Helper()
	objects := policytest.Objects(b, gateYAML("selfService: {tokens: {}, shares: {}}"))
	for i := range max(activeUsers, count/10) {
		home := grant(i)
		home.Spec.Operations = append(home.Spec.Operations, "share")
		objects.PathGrants = append(objects.PathGrants, home)
	}
	made := map[string]string{v1alpha1.LabelMadeBy: "library"}
	for i := range count {
		owner := i / 10
		given := token(i)
		given.Labels = made
		given.Spec.Owner = v1alpha1.Identifier(userID(owner))
		given.Spec.IssuedAt = new(metav1.Now())
		objects.APITokens = append(objects.APITokens, given)
		objects.Shares = append(objects.Shares, &v1alpha1.Share{ObjectMeta: metav1.ObjectMeta{Namespace: "library", Name: fmt.Sprint("share-", i), Labels: made}, Spec: v1alpha1.ShareSpec{
			Owner: given.Spec.Owner, Subjects: []v1alpha1.Subject{{User: v1alpha1.Identifier(userID(owner + 1))}}, IssuedAt: given.Spec.IssuedAt,
			Files: v1alpha1.Files{Bucket: "homes", Root: fmt.Sprint(rootOf(owner), "/trip-", i%10)},
		}})
	}
	return compileObjects(b, objects)
}

// compileLinks has the usual policy, with a link to each active user's root.
func compileLinks(b *testing.B) *policy.Result {
	b.Helper()
	objects := policytest.Objects(b, strings.ReplaceAll(gateYAML("selfService: {shares: {}}"), "[user, token", "[user, share, token"))
	addUsual(objects, grants, tokens)
	for i, home := range objects.PathGrants[:activeUsers] {
		home.Spec.Operations = append(home.Spec.Operations, "share")
		objects.Shares = append(objects.Shares, &v1alpha1.Share{ObjectMeta: metav1.ObjectMeta{Namespace: "library", Name: fmt.Sprint("link-", i)}, Spec: v1alpha1.ShareSpec{
			Owner: v1alpha1.Identifier(userID(i)), LinkHash: v1alpha1.SecretHash(policytest.TokenHash(linkOf(i))), Files: v1alpha1.Files{Bucket: "homes", Root: rootOf(i)},
		}})
	}
	return compileObjects(b, objects)
}

func linkOf(user int) string { return fmt.Sprintf("%s%043d", writes.LinkPrefix, user) }

func byLink(out []byte) []byte {
	user, _ := nextCaller(activeUsers)
	return appendGet(out, fmt.Sprintf("/api/service-%d/files/%s/%s?share=%s", mathrand.N(services), rootOf(user), newFile(), linkOf(user)))
}

func BenchmarkShares(b *testing.B) {
	app := startApp(b)
	get := func(user int, path func() string) traffic {
		return func(out []byte) []byte {
			turns.Add(1)
			return fmt.Appendf(out, "GET %s HTTP/1.1\r\nHost: app.test\r\nAuthorization: Bearer %s\r\n\r\n", path(), jwts()[user])
		}
	}
	kinds := []struct {
		name     string
		requests traffic
	}{
		{"a request to one's own root", newPaths(activeUsers)},
		{"a request by share", get(1, func() string { return "/api/service-0/files/" + rootOf(0) + "/trip-3/" + newFile() })},
		{"listing one's ten shares", get(0, func() string { return "/_pinfold/shares" })},
	}
	few := thisTree(b).startSidecar(b, app, compileGiven(b, 10))
	many := thisTree(b).startSidecar(b, app, compileGiven(b, 100_000))
	for _, kind := range kinds {
		usual := &run{contender: few, requests: kind.requests}
		large := &run{contender: many, requests: kind.requests}
		alternate(b, usual, large)
		meanRow("CPU among 100,000 shares and as many tokens, over that among ten: "+kind.name, large.cpu.over(usual.cpu), atMost(1.1))
	}
}
