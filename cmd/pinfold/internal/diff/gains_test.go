package diff_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"pinfold.dev/pinfold/cmd/pinfold/internal/diff"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy"
	"pinfold.dev/pinfold/sidecar/trial"
)

var (
	worlds     = flag.Int("worlds", 4, "how many policies TestNoGainIsMissed draws")
	firstWorld = flag.Int("first-world", 0, "the seed of the first of them")
	edits      = flag.Int("edits", 6, "how many edits it makes to each")
	onlyKeys   = flag.String("keys", "", "a regular expression for the keys of the choices that it edits")
)

// visitor is a real caller.
type visitor struct {
	// names are those under which a gain of theirs may be reported, or the ends of those.
	names []string
	// claims are those of a JWT. Without them, the visitor has a bearer token, a link or an Account's password.
	claims             policytest.Claims
	bearer, link, user string
}

func jwtUser(issuer, subject string, more policytest.Claims, names ...string) visitor {
	claims := policytest.Claims{"iss": "https://" + issuer + ".test", "aud": "app", "sub": subject}.With(more)
	return visitor{names: append(names, "everyone signed in", "https://"+issuer+".test"), claims: claims}
}

var visitors = []visitor{
	jwtUser("plain", "ann", policytest.Claims{"email": "ann@a.test", "groups": []string{"south"}}, "user ann", "email ann@a.test", "group south"),
	jwtUser("plain", "ann", policytest.Claims{"roles": []string{"admin"}}, "user ann"),
	jwtUser("plain", "cy", policytest.Claims{"groups": []string{"north", "south"}}, "group north", "group south"),
	jwtUser("plain", "partner:eve", nil),
	jwtUser("sso", "bob", nil, "user sso:bob"),
	{names: oneOf("user local:dana", "group local:staff", "everyone signed in"), user: "dana"},
	{names: oneOf("token-0"), bearer: "token-0"},
	{names: oneOf("token-1"), bearer: "token-1"},
	{names: oneOf("agency"), bearer: "agency"},
	{names: oneOf("share-0"), link: "link"},
	{},
}

// visits are requests. A third word is the body.
var visits = oneOf(
	"GET /files/a/x", "GET /files/a/b/x", "GET /files/a/south/x", "GET /files/ann/x", "PUT /files/a/x", "PUT /files/a/b/x", "PUT /files/ann/x more-than-the-Gate-takes",
	"DELETE /files/a/x", "DELETE /files/a/b/x", "DELETE /dav/a/b", "DELETE /dav/ann", "GET /alias/a/b/x", "GET /mine/x", "GET /mine/b/x",
	"GET /reports/all", "GET /reports/all/", "GET /REPORTS/all", "GET /reports/all/x", "POST /users/ann", "POST /screens/lobby", "GET /other",
	"PUT /files/a/x two", "PUT /files/a/b/c/x", "POST /_pinfold/admin/users/local:dana/reset",
	"GET /list/a?all", "GET /list/b?all=1", "GET /list/a?user=ann",
)

// outcome is what came of one visit.
type outcome struct {
	visitor *visitor
	what    string
	route   string
	allowed bool
}

// present returns the header or the query by which a visitor is known.
func (v *visitor) present(t *testing.T, sidecar *trial.Trial, at time.Time) (header http.Header, query string) {
	t.Helper()
	header = http.Header{}
	switch {
	case v.claims != nil:
		// The JWT is older than a sign-out just before now.
		header.Set("Authorization", "Bearer "+v.claims.With(policytest.Claims{"iat": at.Unix() - 120, "exp": at.Unix() + 120}).JWT())
	case v.bearer != "":
		header.Set("Authorization", "Bearer "+v.bearer)
	case v.link != "":
		query = "?share=" + v.link
	case v.user != "":
		login := sidecar.Do(t.Context(), trial.Request{
			Method: http.MethodPost, Target: "/_pinfold/login", Header: http.Header{"Content-Type": {"application/json"}},
			Body: fmt.Sprintf(`{"username": %q, "password": %q}`, v.user, policytest.Password),
		})
		cookie, _, _ := strings.Cut(login.Header.Get("Set-Cookie"), ";")
		header.Set("Cookie", cookie)
		header.Set("Sec-Fetch-Site", "same-origin")
	}
	return header, query
}

// visitAll sends every visit of every visitor through the sidecar's whole pipeline, before and after things expire.
func visitAll(t *testing.T, objects *policy.Objects) (outcomes []outcome) {
	t.Helper()
	compiled, err := policy.Compile(objects, "main")
	e2e.Must(t, err)
	sidecar, err := trial.New(t.Context(), compiled.Bundle, compiled.Secrets)
	e2e.Must(t, err)
	defer func() { e2e.Must(t, sidecar.Close()) }()
	e2e.Must(t, sidecar.UseRealIssuers(t.Context()))
	for _, at := range []time.Time{now, now.AddDate(1, 0, 0)} {
		sidecar.SetTime(at)
		for i := range visitors {
			header, query := visitors[i].present(t, sidecar, at)
			for _, visit := range visits {
				words := append(strings.Fields(visit), "")
				target := words[1] + query
				if strings.Contains(words[1], "?") {
					target = words[1] + strings.Replace(query, "?", "&", 1)
				}
				response := sidecar.Do(t.Context(), trial.Request{Method: words[0], Target: target, Header: header, Body: words[2]})
				// A Trial can store no reset, so an administrator who is let through to that step gets a 503.
				allowed := response.Code == "" || strings.HasSuffix(response.Route, "/reset") && response.Status == http.StatusServiceUnavailable
				outcomes = append(outcomes, outcome{&visitors[i], fmt.Sprint(visit, " in ", at.Year()), response.Route, allowed})
			}
		}
	}
	return outcomes
}

// accountsFor reports whether a line of a report tells a reviewer of a visit that has come to be allowed.
func (o *outcome) accountsFor(change diff.Change) bool {
	isTheirs := slices.ContainsFunc(o.visitor.names, func(name string) bool { return strings.HasSuffix(change.Who, name) })
	isOfRoute := change.Who == "callers of "+o.route || strings.Contains(change.What, o.route+" takes")
	isOfAll := change.Who == "any caller" || strings.HasPrefix(change.Who, "holders of ") || change.Who == "administrators" && strings.HasSuffix(o.route, "/reset")
	return change.Gate == "team/main" && (change.Effect == diff.Unknown || change.Effect == diff.Gain && (isTheirs || isOfRoute || isOfAll))
}

// checkGains fails the test if a visit was refused, is allowed, and has no line in the report. It returns whether any has come to be allowed.
func checkGains(t *testing.T, edit string, before, after *policy.Objects, was, is []outcome) (gains bool) {
	t.Helper()
	var changes []diff.Change
	for i, o := range is {
		if !o.allowed || was[i].allowed {
			continue
		}
		if !gains {
			gains = true
			changes = compare(t, before, after)
		}
		if !slices.ContainsFunc(changes, o.accountsFor) {
			t.Errorf("%s\nlets %v %s, and the report has only %+v", edit, o.visitor.names, o.what, changes)
			break
		}
	}
	return gains
}

// linesOnlyIn shows one side of an edit.
func linesOnlyIn(w, other *world) string {
	others := strings.SplitAfter(other.text(), "\n")
	return strings.Join(slices.DeleteFunc(strings.SplitAfter(w.text(), "\n"), func(line string) bool { return slices.Contains(others, line) }), "")
}

// Each edit is small, so that no other gain can stand in for one that is missed, and is tried in both directions.
func TestNoGainIsMissed(t *testing.T) {
	for seed := *firstWorld; seed < *firstWorld+*worlds; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(uint64(seed), 1))
			first := &world{seed: seed}
			before := first.objects(t)
			wanted := regexp.MustCompile(*onlyKeys)
			keys := slices.DeleteFunc(slices.Clone(first.keys), func(key string) bool { return !wanted.MatchString(key) })
			random.Shuffle(len(keys), reflect.Swapper(keys))
			was := visitAll(t, before)
			tried, gains := 0, 0
			for _, key := range keys {
				if tried == *edits {
					break
				}
				second, after := first.editOf(t, key, before, random.IntN(8))
				if second == nil {
					continue
				}
				tried++
				is := visitAll(t, after)
				removed, added := linesOnlyIn(first, second), linesOnlyIn(second, first)
				forth := checkGains(t, fmt.Sprintf("changing %s from\n%sto\n%s", key, removed, added), before, after, was, is)
				back := checkGains(t, fmt.Sprintf("changing %s from\n%sto\n%s", key, added, removed), after, before, is, was)
				if forth || back {
					gains++
				}
			}
			t.Logf("%d of %d edits changed a decision", gains, tried)
		})
	}
}

// Without this, a mistake in a visitor would leave the test above with nothing to find.
func TestEachVisitorCanBeLetIn(t *testing.T) {
	allowed := map[*visitor]bool{}
	for seed := 0; len(allowed) < len(visitors); seed++ {
		if seed == 30 {
			t.Fatalf("only %d of %d visitors were ever let in", len(allowed), len(visitors))
		}
		outcomes := visitAll(t, (&world{seed: seed}).objects(t))
		ofNobody := outcomes[(len(visitors)-1)*len(visits):]
		for i, o := range outcomes[:len(visitors)*len(visits)] {
			if o.allowed && (o.visitor.names == nil || !ofNobody[i%len(visits)].allowed) {
				allowed[o.visitor] = true
			}
		}
	}
}
