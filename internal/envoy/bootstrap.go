// Package envoy starts and watches an Envoy that the sidecar programs. Its bootstrap says only where the
// sidecar is: everything else comes from there by xDS.
package envoy

import (
	_ "embed"
	"path/filepath"
	"strconv"
	"strings"
)

const (
	// SidecarCluster is the bootstrap's cluster for the sidecar.
	SidecarCluster = "pinfold_sidecar"
	// WatchCluster is a second one, so that open streams never take up the connections of checks.
	WatchCluster = "pinfold_watch"
	// SidecarSocket is the sidecar's Unix socket, in a directory that only the two share.
	SidecarSocket = "sidecar.sock"
	// AdminSocket is Envoy's, in the same directory.
	AdminSocket = "envoy.sock"
	// StatPrefix names the listener in Envoy's statistics.
	StatPrefix = "pinfold"
)

var (
	//go:embed bootstrap.yaml
	bootstrap string
	//go:embed overload.yaml
	overload string
)

// Arguments returns Envoy's command line, for sockets in the given directory.
func Arguments(socketDir string, workers int) []string {
	return arguments(bootstrap, socketDir, workers, 0o600)
}

// PodArguments is Arguments for a container, which sheds load before it reaches memoryLimit bytes. That may
// be a reference to a variable. Only the sidecar shares the directory, and it may be another user.
func PodArguments(socketDir string, workers int, memoryLimit string) []string {
	return arguments(bootstrap+strings.ReplaceAll(overload, "MEMORY_LIMIT", memoryLimit), socketDir, workers, 0o666)
}

func arguments(template, socketDir string, workers, adminMode int) []string {
	config := strings.NewReplacer(
		"SIDECAR_CLUSTER", SidecarCluster,
		"WATCH_CLUSTER", WatchCluster,
		"SIDECAR_SOCKET", strconv.Quote(filepath.Join(socketDir, SidecarSocket)),
		"ADMIN_SOCKET", strconv.Quote(filepath.Join(socketDir, AdminSocket)),
		"ADMIN_MODE", strconv.Itoa(adminMode),
	).Replace(template)
	return []string{
		"--config-yaml", config, "--disable-hot-restart", "--log-level", "warn", "--concurrency", strconv.Itoa(workers),
		// When the listener changes, its old connections are asked to close, and streams on them are left open.
		"--drain-strategy", "immediate", "--drain-time-s", "31536000",
	}
}
