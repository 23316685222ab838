package localcluster

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
)

// launcher records the API server's process ID, which envtest keeps to itself.
const launcher = `#!/bin/sh
echo $$ > "$0.pid"
exec "$0.program" "$@"
`

func (c *Cluster) prepareAPIServer() error {
	server := c.environment.ControlPlane.GetAPIServer()
	// With a directory of ours, its certificates outlast a restart.
	server.Path = filepath.Join(c.Dir, "kube-apiserver")
	server.CertDir = filepath.Join(c.Dir, "certificates")
	program, err := filepath.Abs(filepath.Join(c.Tools, "kube-apiserver"))
	// No process may be forked while the launcher is open for writing, or running it fails as "text file busy".
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	return errors.Join(err, os.Mkdir(server.CertDir, 0o700), os.Symlink(program, server.Path+".program"),
		os.WriteFile(server.Path, []byte(launcher), 0o700)) //nolint:gosec // It is a program.
}

// SignalAPIServer signals the API server. It fails if that is not running.
func (c *Cluster) SignalAPIServer(signal syscall.Signal) error {
	text, err := os.ReadFile(c.environment.ControlPlane.GetAPIServer().Path + ".pid")
	if err != nil {
		return err
	}
	pid, err := strconv.Atoi(strings.TrimSpace(string(text)))
	if err != nil {
		return err
	}
	return syscall.Kill(pid, signal)
}

// StopAPIServer signals the API server, and waits for it to end. etcd goes on.
func (c *Cluster) StopAPIServer(ctx context.Context, signal syscall.Signal) error {
	if err := c.SignalAPIServer(signal); err != nil {
		return err
	}
	return await(ctx, func(context.Context) error {
		if c.SignalAPIServer(0) == nil {
			return fmt.Errorf("the API server outlasts %v", signal)
		}
		return nil
	})
}

// StartAPIServer undoes StopAPIServer, and waits until the server is healthy.
func (c *Cluster) StartAPIServer() error {
	return c.environment.ControlPlane.GetAPIServer().Start()
}
