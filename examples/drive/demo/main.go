// Command demo serves the drive app behind pinfold run, and prints requests to try. Run it from the
// top of the repository, as make run does. It keeps nothing: each start begins afresh.
package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"syscall"
	"time"

	"pinfold.dev/pinfold/examples/drive/app"
	"pinfold.dev/pinfold/examples/drive/tour"
)

const policyDir = "examples/drive/policy"

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	err := run(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "demo:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context) (err error) {
	scratch, err := os.MkdirTemp("", "drive-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(scratch)) }()
	upstream, err := app.Serve(ctx, filepath.Join(scratch, "files"), "127.0.0.1:0")
	if err != nil {
		return err
	}
	listen, err := freeAddress(ctx)
	if err != nil {
		return err
	}

	state := filepath.Join(scratch, "state")
	if err := os.Mkdir(state, 0o700); err != nil {
		return err
	}
	passwords, err := tour.CreateAccounts(ctx, "-f", policyDir, "--state", state)
	if err != nil {
		return err
	}
	pinfold := exec.CommandContext(ctx, "bin/pinfold", "run", "-f", policyDir, //nolint:gosec // The arguments are our own.
		"--listen", listen, "--upstream", upstream, "--state", state)
	pinfold.Stdout = os.Stdout
	pinfold.Stderr = os.Stderr
	pinfold.Cancel = func() error { return pinfold.Process.Signal(syscall.SIGTERM) }
	if err := pinfold.Start(); err != nil {
		return err
	}
	go announce(ctx, passwords, "http://"+listen)
	if err := pinfold.Wait(); ctx.Err() == nil {
		return err
	}
	return nil
}

// freeAddress prefers port 8080.
func freeAddress(ctx context.Context) (string, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:8080")
	if err != nil {
		if listener, err = new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0"); err != nil {
			return "", err
		}
	}
	return listener.Addr().String(), listener.Close()
}

// announce prints the tour once Envoy accepts connections.
func announce(ctx context.Context, passwords tour.Passwords, base string) {
	for ctx.Err() == nil {
		connection, err := new(net.Dialer).DialContext(ctx, "tcp", base[len("http://"):])
		if err != nil {
			time.Sleep(50 * time.Millisecond)
			continue
		}
		_ = connection.Close()
		fmt.Printf("\nA file server with no access code is behind Pinfold at %s. Open that in a browser, and sign in:\n", base)
		if tour.PrintWithPasswords(os.Stdout, passwords, base, base) != nil {
			return
		}
		fmt.Printf("Edits to %s take effect as you save them. Decisions appear below; Ctrl-C stops.\n", policyDir)
		return
	}
}
