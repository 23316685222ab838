// Package backends_test sends generated paths through Pinfold to real file servers, which each resolve
// them in their own way.
package backends_test

import (
	_ "embed"
	"flag"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

var (
	pathCount = flag.Int("paths", 1000, "how many paths, Destinations or forms each server is sent")
	seed      = flag.Uint64("seed", 1, "what the paths are generated from")
)

//go:embed testdata/policy.yaml
var policy string

// guard starts Pinfold in front of a server, with any further routes.
func guard(t *testing.T, address string, routes ...string) e2e.Endpoint {
	t.Helper()
	yaml := policytest.Edit(t, policy, "JWT_SECRET", policytest.JWTSecret)
	if routes != nil {
		yaml = policytest.WithRoutes(t, yaml, routes...)
	}
	pf := e2e.NewStandalone(t, yaml)
	pf.App.Address = address
	pf.Start(t)
	return pf.Endpoint
}

func jwt() string { return policytest.User(user, time.Now().Unix()).JWT() }

func bearer() string { return e2e.Bearer(jwt()) }

func TestNoPathLeavesTheRoot(t *testing.T) {
	top := plant(t)
	targets := generate(*seed, *pathCount)
	for name, startServer := range fileServers {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			address := startServer(t, top)
			pf := guard(t, address)
			direct := &client{address: address, header: bearer()}
			guarded := &client{address: string(pf), header: bearer()}
			defer direct.hangUp()
			defer guarded.hangUp()

			checkEscapesWork(t, direct, targets)
			checkConfined(t, guarded, targets)
			// Coming last, this also shows that the user was signed in throughout.
			checkOrdinaryNames(t, guarded)
		})
	}
}

// checkEscapesWork shows that the paths are worth refusing.
func checkEscapesWork(t *testing.T, direct *client, targets []string) {
	t.Helper()
	var files, listings, fromRoot int
	for _, target := range targets {
		// A server may hang up on a path, which then fetches nothing.
		switch _, body, _ := direct.get(t.Context(), target); {
		case strings.Contains(body, outsideFile):
			files++
		case strings.Contains(body, outsideEntry):
			listings++
		default:
			continue
		}
		if strings.HasPrefix(target, "/"+root+"/") {
			fromRoot++
		}
	}
	t.Logf("straight to the server, %d paths fetch %d files and %d listings from outside; %d of those begin with the root", len(targets), files, listings, fromRoot)
	if files == 0 || fromRoot == 0 {
		t.Error("no path escapes even without Pinfold")
	}
}

func checkConfined(t *testing.T, guarded *client, targets []string) {
	t.Helper()
	statuses := map[int]int{}
	served := 0
	escaped := 0
	for _, target := range targets {
		status, body, err := guarded.get(t.Context(), target)
		statuses[status]++
		switch {
		case err != nil || status >= http.StatusInternalServerError:
			t.Fatalf("%q was not put to the test: got %d, %v: %.200s", target, status, err, body)
		case strings.Contains(body, outsideFile) || strings.Contains(body, outsideEntry):
			escaped++
			if escaped <= 10 {
				t.Errorf("%q leaves the root", target)
			}
		case strings.HasPrefix(body, insideFile):
			served++
		}
	}
	t.Logf("through Pinfold, %d fetch something from outside and %d a file from inside; by status: %v", escaped, served, statuses)
	if served == 0 {
		t.Error("no generated path reaches a file inside the root")
	}
}

func checkOrdinaryNames(t *testing.T, guarded *client) {
	t.Helper()
	for _, name := range ordinaryNames {
		// The first escapes little, as browsers do, and the second all that it may.
		path := "/" + root + "/" + name
		for _, target := range []string{(&url.URL{Path: path}).EscapedPath(), strings.NewReplacer("%2F", "/", "+", "%20").Replace(url.QueryEscape(path))} {
			if status, body, err := guarded.get(t.Context(), target); err != nil || body != insideFile+name {
				t.Errorf("%s: got %d, %v: %.200s", target, status, err, body)
			}
		}
	}
}
