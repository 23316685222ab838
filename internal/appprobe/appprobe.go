// Package appprobe relays the kubelet's probes and hooks to an app that listens only on loopback. The relay is no way around the Gate,
// because the probes are fixed when the pod is created and return only success or failure.
package appprobe

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"strconv"
	"strings"
)

// PathPrefix and a probe's name together make the path of that probe on the sidecar's admin address.
const PathPrefix = "/app-probes/"

// Probes are an app's probes, by name.
type Probes map[string]Probe

// Probe is an HTTP GET or, without a Path, a TCP connection.
type Probe struct {
	Path    string      `json:"path,omitempty"`
	Headers http.Header `json:"headers,omitempty"`
}

var client = &http.Client{
	Transport: &http.Transport{DisableKeepAlives: true},
	// A redirect counts as success, and is never followed.
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

// Handler returns a handler that runs the named probe against the app's port on loopback.
func (p Probes) Handler(port uint16) http.Handler {
	address := net.JoinHostPort("127.0.0.1", strconv.Itoa(int(port)))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		probe, known := p[strings.TrimPrefix(r.URL.Path, PathPrefix)]
		if !known {
			http.NotFound(w, r)
			return
		}
		if err := probe.run(r.Context(), address); err != nil {
			http.Error(w, "the app's probe failed", http.StatusServiceUnavailable)
		}
	})
}

func (p Probe) run(ctx context.Context, address string) error {
	if p.Path == "" {
		connection, err := new(net.Dialer).DialContext(ctx, "tcp", address)
		if err != nil {
			return err
		}
		return connection.Close()
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+address+"/"+strings.TrimPrefix(p.Path, "/"), nil)
	if err != nil {
		return err
	}
	req.Header.Set("User-Agent", "kube-probe/pinfold")
	for name, values := range p.Headers {
		req.Header[http.CanonicalHeaderKey(name)] = values
	}
	req.Host = req.Header.Get("Host")
	response, err := client.Do(req)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode >= http.StatusBadRequest {
		return fmt.Errorf("the app answered %d", response.StatusCode)
	}
	return nil
}
