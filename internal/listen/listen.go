// Package listen opens listeners on the addresses that command-line flags give.
package listen

import (
	"context"
	"errors"
	"io/fs"
	"net"
	"os"
	"strings"
	"syscall"
)

// On listens on HOST:PORT or unix:PATH. It returns nil for an empty address, and replaces a socket file that a dead process left.
func On(ctx context.Context, address string) (net.Listener, error) {
	var config net.ListenConfig
	path, isUnix := strings.CutPrefix(address, "unix:")
	switch {
	case address == "":
		return nil, nil //nolint:nilnil // An empty address means that no listener is wanted.
	case !isUnix:
		return config.Listen(ctx, "tcp", address)
	}
	path = strings.TrimPrefix(path, "//")
	if isAbandoned(ctx, path) {
		if err := os.Remove(path); err != nil {
			return nil, err
		}
	}
	return config.Listen(ctx, "unix", path)
}

func isAbandoned(ctx context.Context, path string) bool {
	if info, err := os.Lstat(path); err != nil || info.Mode().Type() != fs.ModeSocket {
		return false
	}
	connection, err := new(net.Dialer).DialContext(ctx, "unix", path)
	if err == nil {
		_ = connection.Close()
	}
	return errors.Is(err, syscall.ECONNREFUSED)
}
