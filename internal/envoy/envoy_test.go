package envoy_test

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"sigs.k8s.io/yaml"

	"pinfold.dev/pinfold/internal/envoy"
	"pinfold.dev/pinfold/internal/testing/e2e"
)

// standIn writes a shell script called envoy, and returns its path.
func standIn(t *testing.T, script string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "envoy")
	e2e.Must(t, os.WriteFile(path, []byte("#!/bin/sh\n"+script+"\n"), 0o700))
	return path
}

// serveAdmin stands in for Envoy's admin interface, and returns the directory of its socket. answer is
// given the name of a statistic, or else the request, and returns the statistic's value if there is one.
func serveAdmin(t *testing.T, answer func(asked string) string) string {
	t.Helper()
	dir := e2e.ShortDir(t)
	listener, err := new(net.ListenConfig).Listen(t.Context(), "unix", filepath.Join(dir, envoy.AdminSocket))
	e2e.Must(t, err)
	handler := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		name := strings.Trim(r.URL.Query().Get("filter"), "^$")
		value := answer(cmp.Or(name, r.Method+" "+r.URL.Path))
		if value != "" {
			fmt.Fprintf(w, "%s: %s\n", name, value)
		}
	})
	server := &httptest.Server{Listener: listener, Config: &http.Server{Handler: handler, ReadHeaderTimeout: time.Minute}}
	server.Start()
	t.Cleanup(server.Close)
	return dir
}

func TestEnvoyServesOnceItHasAListenerAndWorkers(t *testing.T) {
	for _, tc := range []struct{ listeners, workers, want string }{
		{"1", "1", "<nil>"},
		{"0", "1", "no listener yet"},
		{"1", "0", "no listener yet"},
		{"1", "", "no statistic listener_manager.workers_started"},
	} {
		stats := map[string]string{"listener_manager.total_listeners_active": tc.listeners, "listener_manager.workers_started": tc.workers}
		admin := envoy.Admin{SocketDir: serveAdmin(t, func(name string) string { return stats[name] })}
		err := admin.Serving(t.Context())
		if !strings.Contains(fmt.Sprint(err), tc.want) {
			t.Errorf("%v: got %v", tc, err)
		}
	}
}

func TestADrainGivesUpOnARequestThatNeverEnds(t *testing.T) {
	const patience = 100 * time.Millisecond
	admin := envoy.Admin{SocketDir: serveAdmin(t, func(string) string { return "1" })}
	ctx, cancel := context.WithTimeout(t.Context(), e2e.Patience)
	defer cancel()
	began := time.Now()
	admin.Drain(ctx, patience)
	if took := time.Since(began); took < patience || ctx.Err() != nil {
		t.Errorf("it waited for %v", took)
	}
}

func TestTheBootstrapTakesAnyDirectory(t *testing.T) {
	const dir = `/a "b", {c}: #SIDECAR_CLUSTER`
	args := envoy.Arguments(dir, 1, envoy.DefaultMemoryLimit)
	config, err := yaml.YAMLToJSON([]byte(args[slices.Index(args, "--config-yaml")+1]))
	e2e.Must(t, err)
	for _, want := range []string{dir + "/" + envoy.AdminSocket, dir + "/" + envoy.SidecarSocket, envoy.SidecarCluster, envoy.WatchCluster} {
		if !strings.Contains(string(config), strconv.Quote(want)) {
			t.Errorf("there is no %q in %s", want, config)
		}
	}
}

func TestANamedEnvoyIsNeverSwappedForTheOneOnPATH(t *testing.T) {
	onPath := standIn(t, "")
	named := standIn(t, "")
	t.Setenv("PATH", filepath.Dir(onPath))
	for name, want := range map[string]string{"": onPath, named: named} {
		got, err := envoy.Find(name)
		if got != want {
			t.Errorf("Find(%q) = %q, %v", name, got, err)
		}
	}
	_, err := envoy.Find(named + "-gone")
	if !strings.Contains(fmt.Sprint(err), "no Envoy at "+named+"-gone") {
		t.Errorf("got %v", err)
	}
}
