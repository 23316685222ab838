// Command pinfold checks, compiles and enforces Pinfold policy on one machine.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"pinfold.dev/pinfold/cmd/pinfold/internal/cli"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	// After the first signal, a second one ends the program at once.
	context.AfterFunc(ctx, stop)
	status := cli.Main(ctx, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	os.Exit(status)
}
