// Command pinfold-sidecar enforces one Gate in a pod. The operator's injector writes its arguments.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"log/slog"
	"os"
	"os/signal"
	"path/filepath"
	"strconv"
	"syscall"

	"github.com/go-json-experiment/json"
	_ "golang.org/x/crypto/x509roots/fallback" // The image has no certificates of its own to verify issuers with.

	"pinfold.dev/pinfold/cmd/pinfold-sidecar/internal/pod"
	"pinfold.dev/pinfold/internal/envoy"
	"pinfold.dev/pinfold/internal/operatorapi"
	"pinfold.dev/pinfold/sidecar"
)

func main() {
	options := pod.Options{OperatorCA: os.Getenv(operatorapi.CAVariable), Audit: os.Stdout, Log: slog.New(slog.NewJSONHandler(os.Stderr, nil))}
	flag.StringVar(&options.Namespace, "namespace", "", "the pod's namespace")
	flag.StringVar(&options.Gate, "gate", "", "the Gate's name")
	flag.StringVar(&options.OperatorURL, "operator", "", "the operator's URL")
	flag.StringVar(&options.TokenFile, "token-file", "", "the projected service-account token")
	flag.StringVar(&options.StateDir, "state", "", "the directory for sign-outs and the last good policy")
	flag.StringVar(&options.SocketDir, "socket-dir", "", "the directory that is shared with Envoy")
	flag.StringVar(&options.AuthzListen, "authz-listen", "", "where to serve ext_authz for someone else's proxy")
	portFlag(&options.AdminPort, "admin-port", "the port of the probes and metrics")
	portFlag(&options.ListenPort, "listen-port", "the port that Envoy is to listen on")
	portFlag(&options.UpstreamPort, "upstream-port", "the app's port on loopback")
	printToken := flag.String("print-daemon-token", "", "print the daemon token of this state directory, and exit; the image has no other way to")
	drain := flag.String("drain", "", "have the Envoy of this socket directory close its kept connections, and exit; it is the pod's preStop hook")
	flag.Parse()
	if *drain != "" {
		if err := (envoy.Admin{SocketDir: *drain}).DiscourageReuse(context.Background()); err != nil {
			log.Fatal(err)
		}
		return
	}
	if *printToken != "" {
		token, err := os.ReadFile(filepath.Join(*printToken, sidecar.DaemonTokenFile))
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%s", token)
		return
	}
	if err := complete(&options); err != nil {
		fmt.Fprintln(os.Stderr, "pinfold-sidecar:", err)
		os.Exit(2)
	}

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := pod.Run(ctx, options)
	stop()
	if err != nil {
		options.Log.Error("the sidecar stopped", "error", err)
		os.Exit(1)
	}
}

func portFlag(port *uint16, name, usage string) {
	flag.Func(name, usage, func(text string) error {
		number, err := strconv.ParseUint(text, 10, 16)
		*port = uint16(number)
		return err
	})
}

// complete fills in the options that come from environment variables, and checks that the required flags are set.
func complete(options *pod.Options) error {
	if options.Namespace == "" || options.Gate == "" || options.TokenFile == "" || options.StateDir == "" {
		return errors.New("--namespace, --gate, --token-file and --state are required")
	}
	if err := options.Bind.UnmarshalText([]byte(os.Getenv(operatorapi.BindVariable))); err != nil {
		return fmt.Errorf("%s: %w", operatorapi.BindVariable, err)
	}
	if probes := os.Getenv(operatorapi.ProbesVariable); probes != "" {
		// A probe's headers may hold a secret, so the decoder's own message is not shown.
		if err := json.Unmarshal([]byte(probes), &options.Probes); err != nil {
			return fmt.Errorf("%s is not as the injector writes it", operatorapi.ProbesVariable)
		}
	}
	return nil
}
