package envoy

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"path/filepath"
	"strings"
	"time"

	"pinfold.dev/pinfold/internal/sleep"
)

const adminTimeout = 2 * time.Second

// Admin speaks to Envoy's admin interface, which is on a Unix socket and never on a port.
type Admin struct {
	SocketDir string
}

// Serving returns nil when Envoy's listener accepts requests.
func (a Admin) Serving(ctx context.Context) error {
	listeners, err := a.gauge(ctx, "listener_manager.total_listeners_active")
	if err == nil {
		var started string
		started, err = a.gauge(ctx, "listener_manager.workers_started")
		if err == nil && (listeners == "0" || started == "0") {
			err = errors.New("it has no listener yet")
		}
	}
	if err != nil {
		return fmt.Errorf("the proxy is not serving: %w", err)
	}
	return nil
}

// Drain makes Envoy refuse new connections, and waits up to patience for the active requests to end.
func (a Admin) Drain(ctx context.Context, patience time.Duration) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if _, err := a.call(ctx, http.MethodPost, "/drain_listeners"); err != nil {
		return
	}
	for {
		// The pause comes even after a count of zero, because Envoy counts a request as ended just before it sends the last bytes.
		active, err := a.gauge(ctx, "http."+StatPrefix+".downstream_rq_active")
		if waited := sleep.For(ctx, pollInterval); !waited || err != nil || active == "0" {
			return
		}
	}
}

// DiscourageReuse makes Envoy close each connection after its next response. Envoy still accepts new connections.
func (a Admin) DiscourageReuse(ctx context.Context) error {
	if _, err := a.call(ctx, http.MethodPost, "/drain_listeners?graceful&skip_exit"); err != nil {
		return fmt.Errorf("draining the proxy: %w", err)
	}
	return nil
}

func (a Admin) gauge(ctx context.Context, name string) (string, error) {
	line, err := a.call(ctx, http.MethodGet, "/stats?filter=^"+name+"$")
	if err != nil {
		return "", err
	}
	value, found := strings.CutPrefix(strings.TrimSpace(line), name+": ")
	if !found {
		return "", fmt.Errorf("it has no statistic %s", name)
	}
	return value, nil
}

func (a Admin) call(ctx context.Context, method, target string) (string, error) {
	dial := func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "unix", filepath.Join(a.SocketDir, AdminSocket))
	}
	client := http.Client{Timeout: adminTimeout, Transport: &http.Transport{DialContext: dial, DisableKeepAlives: true}}
	req, err := http.NewRequestWithContext(ctx, method, "http://envoy"+target, nil)
	if err != nil {
		return "", err
	}
	response, err := client.Do(req)
	if err != nil {
		return "", errors.New("it does not answer")
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return string(body), err
}
