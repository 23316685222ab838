// Command clusterdemo starts an API server on loopback, installs the chart, and runs the operator and
// two injected pods of the drive app. Run it from the top of the repository, as make run-cluster does.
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
	"strings"
	"syscall"

	"k8s.io/apimachinery/pkg/util/intstr"

	"pinfold.dev/pinfold/examples/drive/app"
	"pinfold.dev/pinfold/examples/drive/tour"
	"pinfold.dev/pinfold/internal/testing/localcluster"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	err := run(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "clusterdemo:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context) (err error) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	bin, err := filepath.Abs("bin")
	if err != nil {
		return err
	}
	scratch, err := os.MkdirTemp("", "drive-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(scratch)) }()
	upstream, err := app.Serve(ctx, filepath.Join(scratch, "files"), "127.0.0.1:0")
	if err != nil {
		return err
	}
	fmt.Println("Starting etcd and the API server.")
	cluster, err := localcluster.Start(localcluster.Options{Tools: bin, Programs: bin, Dir: scratch})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, cluster.Stop()) }()

	store, err := startRedis(ctx, scratch)
	if err != nil {
		return err
	}
	// The app's real port stands in for 3000, which something else may have on this machine.
	_, port, _ := net.SplitHostPort(upstream)
	urls, passwords, err := deploy(ctx, cluster, strings.NewReplacer("ort: 3000", "ort: "+port, "redis:6379", store))
	if err != nil {
		return err
	}
	fmt.Printf("\nTwo pods are at %s and %s. Open either in a browser, and sign in:\n", urls[0], urls[1])
	if err := tour.PrintWithPasswords(os.Stdout, passwords, urls[0], urls[1]); err != nil {
		return err
	}
	fmt.Printf(`# See the objects, and the Revocation that signed Alice out of both pods.
export KUBECONFIG=%s
bin/kubectl get pinfold

Try kubectl apply with your own. The pods' logs are in %s. Ctrl-C stops.
`, cluster.Kubeconfig, filepath.Join(scratch, "pod*", "*.log"))
	<-ctx.Done()
	return nil
}

// startRedis runs one in place of the example's pod until ctx ends, and returns its address.
func startRedis(ctx context.Context, dir string) (string, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	address := listener.Addr().String()
	host, port, _ := net.SplitHostPort(address)
	redis := exec.CommandContext(ctx, "redis-server", "--bind", host, "--port", port, "--save", "", "--dir", dir) //nolint:gosec // The arguments are our own.
	return address, errors.Join(listener.Close(), redis.Start())
}

// deploy returns the URL of each pod. local fits the manifests to this machine.
func deploy(ctx context.Context, cluster *localcluster.Cluster, local *strings.Replacer) (urls []string, passwords tour.Passwords, err error) {
	run := func(input string, command ...string) (output string) {
		if err == nil {
			output, err = cluster.Run(ctx, input, command[0], command[1:]...)
		}
		return output
	}
	fmt.Println("Installing the chart, and starting the operator.")
	run("", "helm", "install", "pinfold", "charts/pinfold", "--namespace", localcluster.OperatorNamespace, "--create-namespace")
	if err == nil {
		_, err = cluster.StartOperator(ctx)
	}
	fmt.Println("Applying examples/drive, and starting its pods.")
	run(local.Replace(run("", "kubectl", "kustomize", "examples/drive")), "kubectl", "apply", "--filename", "-")
	if err == nil {
		passwords, err = tour.CreateAccounts(ctx, "--kubeconfig", cluster.Kubeconfig)
	}
	run("", "kubectl", "wait", "pinfold", "--all", "--for=condition=Ready", "--timeout=2m")
	for err == nil && len(urls) < 2 {
		var pod *localcluster.Pod
		if pod, err = cluster.StartReplica(ctx, "default", "drive"); err == nil {
			urls = append(urls, "http://"+pod.Address(intstr.FromString("http")))
		}
	}
	return urls, passwords, err
}
