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

// DefaultMemoryLimit is that of an Envoy which is not in a container, in bytes.
const DefaultMemoryLimit = 1 << 30

//go:embed bootstrap.yaml
var bootstrap string

// Arguments returns Envoy's command line, for sockets in the given directory. Envoy sheds load before it reaches memoryLimit bytes.
func Arguments(socketDir string, workers int, memoryLimit int64) []string {
	return arguments(socketDir, workers, strconv.FormatInt(memoryLimit, 10), 0o600)
}

// PodArguments is Arguments for a container, whose memoryLimit may be a reference to a variable.
// Only the sidecar shares the directory, and it may be another user.
func PodArguments(socketDir string, workers int, memoryLimit string) []string {
	return arguments(socketDir, workers, memoryLimit, 0o666)
}

func arguments(socketDir string, workers int, memoryLimit string, adminMode int) []string {
	config := strings.NewReplacer(
		"SIDECAR_CLUSTER", SidecarCluster,
		"WATCH_CLUSTER", WatchCluster,
		"SIDECAR_SOCKET", strconv.Quote(filepath.Join(socketDir, SidecarSocket)),
		"ADMIN_SOCKET", strconv.Quote(filepath.Join(socketDir, AdminSocket)),
		"ADMIN_MODE", strconv.Itoa(adminMode),
		"MEMORY_LIMIT", memoryLimit,
	).Replace(bootstrap)
	return []string{
		"--config-yaml", config, "--disable-hot-restart", "--log-level", "warn", "--concurrency", strconv.Itoa(workers),
		// When the listener changes, its old connections are asked to close, and streams on them are left open.
		"--drain-strategy", "immediate", "--drain-time-s", "31536000",
	}
}
