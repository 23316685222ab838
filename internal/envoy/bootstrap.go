// Package envoy starts and supervises Envoy. Envoy's bootstrap holds only the sidecar's address, and the sidecar sends the rest by xDS.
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
	// WatchCluster is a second cluster for the sidecar, so that open streams never use up the connections that checks need.
	WatchCluster = "pinfold_watch"
	// SidecarSocket is the sidecar's Unix socket, in a directory that only the sidecar and Envoy share.
	SidecarSocket = "sidecar.sock"
	// AdminSocket is the Unix socket of Envoy's admin interface, in the same directory.
	AdminSocket = "envoy.sock"
	// StatPrefix names the listener in Envoy's statistics.
	StatPrefix = "pinfold"
)

// DefaultMemoryLimit is the memory limit, in bytes, of an Envoy that does not run in a container.
const DefaultMemoryLimit = 1 << 30

//go:embed bootstrap.yaml
var bootstrap string

// Arguments returns Envoy's command line, for sockets in the given directory. Envoy sheds load before it reaches memoryLimit bytes.
func Arguments(socketDir string, workers int, memoryLimit int64) []string {
	return arguments(socketDir, workers, strconv.FormatInt(memoryLimit, 10), 0o600)
}

// PodArguments is like Arguments, for a container. memoryLimit may refer to an environment variable. The admin socket is open to all
// users, because only the sidecar shares the directory, and the sidecar may run as another user.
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
