package bench_test

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	mathrand "math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy"
)

const (
	grants      = 100_000
	tokens      = 10_000
	activeUsers = 1000
	// Each service has four routes. The last has one fewer, and the batch route makes it a hundred.
	services = 25
)

var signingKey = sync.OnceValue(func() *rsa.PrivateKey {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		panic(err)
	}
	return key
})

var kindsOfRoute = []struct{ method, collection, operation string }{
	{"GET", "files", "read"}, {"GET", "folders", "list"}, {"PUT", "files", "write"}, {"DELETE", "files", "delete"},
}

// gateYAML has the Gate, its Secret and its bucket, with any further lines in the Gate's spec.
func gateYAML(settings ...string) string {
	var routes []string
	for i := range services*len(kindsOfRoute) - 1 {
		kind := kindsOfRoute[i%len(kindsOfRoute)]
		accept := "[user, token]"
		if kind.operation == "read" {
			accept = "[user, token, ticket], ticket: {scope: file}"
		}
		routes = append(routes, fmt.Sprintf("{match: '%s /api/service-%d/%s/{path...}', accept: %s, files: [{operation: %s, bucket: homes, path: $(path.path)}]}",
			kind.method, i/len(kindsOfRoute), kind.collection, accept, kind.operation))
	}
	routes = append(routes, "{match: POST /api/batch, files: [{operation: read, bucket: homes, each: $(body.keys), path: $(item)}]}")
	jwks := fmt.Sprintf(`{"keys": [{"kty": "RSA", "kid": "1", "alg": "RS256", "e": "AQAB", "n": %q}]}`, base64.RawURLEncoding.EncodeToString(signingKey().N.Bytes()))
	return policytest.Object("Gate", "library", "{"+strings.Join(append(settings,
		"workload: {serviceAccounts: [library], port: 3000}",
		fmt.Sprintf("identity: {issuers: [{issuer: %s, audiences: [%s], jwks: '%s'}]}", policytest.Issuer, policytest.Audience, jwks),
		"tickets: {ttl: 2h, secretRef: {name: keys, key: tickets}}",
		"routes: ["+strings.Join(routes, ", ")+"]"), ", ")+"}") +
		policytest.Object("FileBucket", "homes", "{}") +
		"---\n{apiVersion: v1, kind: Secret, metadata: {name: keys, labels: {pinfold.dev/secret: 'true'}}, stringData: {tickets: " + policytest.TicketKey + "}}\n"
}

func userID(i int) string { return "user-" + strconv.Itoa(i) }

func rootOf(i int) string { return fmt.Sprintf("teams/team-%d/%s", i/20, userID(i)) }

func grant(i int) *v1alpha1.PathGrant {
	return &v1alpha1.PathGrant{ObjectMeta: metav1.ObjectMeta{Namespace: "library", Name: "home-of-" + userID(i)}, Spec: v1alpha1.PathGrantSpec{
		Subjects: []v1alpha1.Subject{{User: v1alpha1.Identifier(userID(i))}}, Bucket: "homes", Root: rootOf(i),
		Operations: []v1alpha1.Operation{"list", "read", "write", "delete"},
	}}
}

func token(i int) *v1alpha1.APIToken {
	return &v1alpha1.APIToken{ObjectMeta: metav1.ObjectMeta{Namespace: "library", Name: "token-of-" + userID(i)}, Spec: v1alpha1.APITokenSpec{
		Hash: policytest.TokenHash(policytest.Token(userID(i) + "-")), Owner: v1alpha1.Identifier(userID(i)), Scope: "write",
	}}
}

// compile returns the policy, and how long compiling it took.
func compile(b *testing.B, grantCount, tokenCount int, settings ...string) (*policy.Result, time.Duration) {
	b.Helper()
	objects := policytest.Objects(b, gateYAML(settings...))
	addUsual(objects, grantCount, tokenCount)
	began := time.Now()
	return compileObjects(b, objects), time.Since(began)
}

func addUsual(objects *policy.Objects, grantCount, tokenCount int) {
	objects.PathGrants = each(grantCount, grant)
	objects.APITokens = each(tokenCount, token)
}

func compileObjects(b *testing.B, objects *policy.Objects) *policy.Result {
	b.Helper()
	result, err := policy.Compile(objects, "library")
	e2e.Must(b, err)
	if len(result.Diagnostics) > 0 {
		b.Fatal(result.Diagnostics[0])
	}
	for _, id := range result.Bundle.Data.Gate.GeneratedKeys() {
		result.Secrets[id] = []byte(policytest.TicketKey)
	}
	return result
}

func grantYAML(i int) string {
	const spec = "\n  subjects:\n    - user: %s\n  bucket: homes\n  root: %s\n  operations: [list, read, write, delete]"
	return policytest.Object("PathGrant", grant(i).Name, fmt.Sprintf(spec, userID(i), rootOf(i)))
}

// policyYAML is what compile compiles, as one file.
func policyYAML(grantCount, tokenCount int, settings ...string) string {
	return gateYAML(settings...) + strings.Join(each(tokenCount, func(i int) string {
		return policytest.Object("APIToken", token(i).Name, fmt.Sprintf("\n  hash: %s\n  owner: %s\n  scope: write", token(i).Spec.Hash, userID(i)))
	}), "") + strings.Join(each(grantCount, grantYAML), "")
}

func jwtOf(i int) string {
	claims := policytest.User(userID(i), time.Now().Unix(), "staff", fmt.Sprint("team-", i/20))
	claims = claims.With(policytest.Claims{"exp": time.Now().Unix() + 7200, "email": userID(i) + "@example.test", "email_verified": true})
	signed := policytest.Claims{"alg": "RS256", "kid": "1", "typ": "JWT"}.Encode() + "." + claims.Encode()
	digest := sha256.Sum256([]byte(signed))
	signature, err := rsa.SignPKCS1v15(nil, signingKey(), crypto.SHA256, digest[:])
	if err != nil {
		panic(err)
	}
	return signed + "." + base64.RawURLEncoding.EncodeToString(signature)
}

func each[T any](count int, of func(int) T) []T {
	all := make([]T, count)
	for i := range all {
		all[i] = of(i)
	}
	return all
}

var (
	jwts = sync.OnceValue(func() []string { return each(activeUsers, jwtOf) })
	// serial makes each path that uses it one that has never been asked for.
	serial atomic.Int64
	turns  atomic.Int64
)

// traffic appends one request.
type traffic func(out []byte) []byte

// nextCaller takes the users in turn, and with each pass the next kind of route, so that a known number of requests warms every cache.
func nextCaller(users int) (user, kind int) {
	n := int(turns.Add(1))
	return n % users, n / users % len(kindsOfRoute)
}

func appendRequest(out []byte, user, kind int, credential string) []byte {
	route := kindsOfRoute[kind]
	return fmt.Appendf(out, "%s /api/service-%d/%s/%s/%s HTTP/1.1\r\nHost: app.test\r\nUser-Agent: bench\r\nAccept: */*\r\nContent-Length: 0\r\n%s\r\n\r\n",
		route.method, mathrand.N(services-1), route.collection, rootOf(user), newFile(), credential)
}

func newFile() string {
	n := serial.Add(1)
	return fmt.Sprintf("album-%d/photo-%d.jpg", n, n)
}

func newPaths(users int) traffic {
	return func(out []byte) []byte {
		user, kind := nextCaller(users)
		return appendRequest(out, user, kind, e2e.Bearer(jwts()[user]))
	}
}

func byToken(out []byte) []byte {
	user, kind := nextCaller(activeUsers)
	return appendRequest(out, user, kind, e2e.Bearer(policytest.Token(userID(user)+"-")))
}

var ticketURLs = sync.OnceValue(func() []string {
	return each(10*activeUsers, func(i int) string {
		user := i % activeUsers
		path := fmt.Sprintf("/api/service-%d/files/%s/%s", i%services, rootOf(user), newFile())
		return path + "?ticket=" + policytest.Claims{"scope": "file", "user_id": userID(user), "path": path, "exp": time.Now().Unix() + 7000}.Ticket()
	})
})

func byTicket(out []byte) []byte {
	return appendGet(out, ticketURLs()[int(turns.Add(1))%len(ticketURLs())])
}

func appendGet(out []byte, url string) []byte {
	return fmt.Appendf(out, "GET %s HTTP/1.1\r\nHost: app.test\r\nUser-Agent: bench\r\nAccept: */*\r\nContent-Length: 0\r\n\r\n", url)
}

func batches(out []byte) []byte {
	user, _ := nextCaller(activeUsers)
	root := rootOf(user)
	body := `{"keys": [` + strings.Join(each(1000, func(int) string { return `"` + root + "/" + newFile() + `"` }), ",") + "]}"
	return fmt.Appendf(out, "POST /api/batch HTTP/1.1\r\nHost: app.test\r\nContent-Type: application/json\r\nContent-Length: %d\r\nAuthorization: Bearer %s\r\n\r\n%s", len(body), jwts()[user], body)
}
