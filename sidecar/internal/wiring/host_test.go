package wiring_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"

	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy"
	"pinfold.dev/pinfold/policy/bundle"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

func TestMain(m *testing.M) { Main(m) }

// gateSpec is the spec of two Gates that differ only in their audience and their key for tickets. They sign sessions with one key.
const gateSpec = `{
  identity: {issuers: [{issuer: "https://login.library.test", audiences: [%s], hmacSecretRef: {name: library, key: jwt}}]},
  accounts: {prefix: "local:"}, sessions: {}, tickets: {secretRef: {name: library, key: %s}},
  limits: [{name: visits, requests: 1, per: 1m}],
  routes: [
    {match: "GET /shelf/{bucket}/{path...}", accept: [user, ticket], ticket: {scope: shelf}, files: [{operation: read, bucket: $(path.bucket), path: $(path.path)}]},
    {match: GET /events, stream: true}, {match: GET /visit, accept: [public], limits: [visits]},
    {match: POST /refresh, accept: [public], once: $(body.token)}]}`

// namespace returns the compiled Gates wiki and blog, with the grants of policytest.People and any other objects.
func namespace(t *testing.T, blogAudience, objects string) (wiki, blog *policy.Result) {
	t.Helper()
	_, members, _ := strings.Cut(policytest.People, "\n---\n")
	members = policytest.Edit(t, members, "  namespace: library\n", "")
	yaml := members + policytest.Account("ann") + objects +
		policytest.Object("Gate", "wiki", fmt.Sprintf(gateSpec, "library", "tickets")) +
		policytest.Object("Gate", "blog", fmt.Sprintf(gateSpec, blogAudience, "webhook"))
	compile := func(gate string) *policy.Result {
		result, problems := policytest.CompileGate(t, yaml, gate)
		if manifest.HasErrors(problems) {
			t.Fatal(problems)
		}
		return result
	}
	return compile("wiki"), compile("blog")
}

// twoGates serves wiki and blog from one Host.
func twoGates(t *testing.T, blogAudience string) (wiki, blog *Gate) {
	t.Helper()
	wiki = OpenGate(t, t.TempDir())
	blog = wiki.Sibling()
	wikiPolicy, blogPolicy := namespace(t, blogAudience, "")
	wiki.Load(wikiPolicy)
	blog.Load(blogPolicy)
	return wiki, blog
}

const (
	lenasFile = "/shelf/desks/lena/a.txt"
	omarsFile = "/shelf/desks/omar/a.txt"
)

// Package account tests that the Gates share the bound on hashing too.
func TestGatesOfAHostShareSignOuts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wiki, blog := twoGates(t, "library")
		session := blog.Session("lena")
		lenas := blog.Stream("GET /events", User("lena"))
		omars := blog.Stream("GET /events", User("omar"))
		Equal(t, "the Host counts both streams", strings.Contains(scrape(wiki), "\npinfold_open_streams 2\n"), true)

		wiki.Expect(SignedOut, "GET "+omarsFile, User("lena"))
		Equal(t, "her stream at the other Gate", lenas(), "FORCE_LOGGED_OUT")
		Equal(t, "his stream", omars(), "open")
		blog.Expect(SignedOut, "GET "+lenasFile, User("lena"))
		blog.Expect(SignedOut, "GET "+lenasFile, session)
		blog.Expect(Allowed, "GET "+omarsFile, User("omar"))
	})
}

func scrape(g *Gate) string {
	answer := httptest.NewRecorder()
	g.Metrics.Handler().ServeHTTP(answer, httptest.NewRequestWithContext(g.T.Context(), http.MethodGet, "/metrics", nil))
	return answer.Body.String()
}

// Package bundle tests that the grants are in memory once.
func TestGatesOfAHostShareGrants(t *testing.T) {
	wiki, blog := twoGates(t, "library")
	for _, g := range []*Gate{wiki, blog} {
		g.Expect(Allowed, "GET /shelf/scans/maps/a.png", User("lena", "cartographers"))
		g.Expect(NoGrant, "GET /shelf/scans/maps/a.png", User("omar"))
	}
}

func TestAnObjectForOneGateOfAHostStaysThere(t *testing.T) {
	wiki, blog := twoGates(t, "library")
	wikiPolicy, blogPolicy := namespace(t, "library",
		policytest.Object("PathGrant", "music", "{gates: [wiki], subjects: [{user: omar}], bucket: scans, root: music, operations: [read]}")+
			policytest.Object("Revocation", "lena", "{gates: [wiki], user: lena, disabled: true}"))
	wiki.Load(wikiPolicy)
	blog.Load(blogPolicy)
	// The Gates have the same Rego and one cache, so each finds the other's answer there.
	for range 2 {
		wiki.Expect(Allowed, "GET /shelf/scans/music/a.png", User("omar"))
		blog.Expect(NoGrant, "GET /shelf/scans/music/a.png", User("omar"))
		blog.Expect(Allowed, "GET "+lenasFile, User("lena"))
		wiki.Expect("403 ACCOUNT_DISABLED", "GET "+lenasFile, User("lena"))
	}
}

func TestGatesOfAHostShareNoCredentialOrLimit(t *testing.T) {
	wiki, blog := twoGates(t, "blog")
	session := wiki.Session("lena")
	ticket := wiki.Mint(lenasFile, User("lena")).URL
	for _, sent := range [][]string{{lenasFile, User("lena")}, {lenasFile, session}, {ticket}} {
		wiki.Expect(Allowed, "GET "+sent[0], sent[1:]...)
		blog.Expect(Unauthorized, "GET "+sent[0], sent[1:]...)
	}
	for line, again := range map[string]string{"GET /visit": Limited, Refresh: Used} {
		for _, g := range []*Gate{wiki, blog} {
			g.AppAnswers(http.StatusOK, line)
			g.Expect(again, line)
		}
	}
}

func TestAGateLeavesItsHostWithoutHarmToTheOthers(t *testing.T) {
	wiki, blog := twoGates(t, "library")
	wikiPolicy, blogPolicy := namespace(t, "library", "")
	server := wiki.UseRedis(wikiPolicy)
	blogPolicy.Bundle.Data.Gate.Redis = &bundle.Redis{Address: server.Address}
	blog.Load(blogPolicy)
	atWiki := wiki.Session("lena")
	atBlog := blog.Session("lena")
	wiki.Expect(Allowed, "GET "+lenasFile, atWiki)
	blog.Expect(Unauthorized, "GET "+lenasFile, atWiki)

	e2e.Must(t, wiki.Close())
	wiki.Expect(Unavailable, "GET "+lenasFile, User("lena"))
	blog.Expect(Allowed, "GET "+lenasFile, atBlog)
	blog.Expect(SignedOut, "GET "+omarsFile, User("lena"))
}
