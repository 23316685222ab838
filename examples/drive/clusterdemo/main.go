// Command clusterdemo starts an API server on loopback, installs the chart, and runs the operator and
// two injected pods of the drive app. Run it from the top of the repository, as make run-cluster does.
package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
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

	urls, err := deploy(ctx, cluster, upstream)
	if err != nil {
		return err
	}
	fmt.Printf("\nTwo pods are at %s and %s. Paste these into another terminal:\n", urls[0], urls[1])
	if err := tour.Print(os.Stdout, urls[0], urls[1]); err != nil {
		return err
	}
	fmt.Printf(`# See the objects, and the Revocation that signed Alice out of both pods. Then let her back in.
export KUBECONFIG=%s
bin/kubectl get pinfold
bin/kubectl delete revocations --all

Try kubectl apply with your own. The pods' logs are in %s. Ctrl-C stops.
`, cluster.Kubeconfig, filepath.Join(scratch, "pod*", "*.log"))
	<-ctx.Done()
	return nil
}

// deploy returns the URL of each pod. Both are in front of the one app at upstream.
func deploy(ctx context.Context, cluster *localcluster.Cluster, upstream string) (urls []string, err error) {
	fmt.Println("Installing the chart, and starting the operator.")
	if _, err := cluster.Run(ctx, "", "helm", "install", "pinfold", "charts/pinfold", "--namespace", localcluster.OperatorNamespace, "--create-namespace"); err != nil {
		return nil, err
	}
	if _, err := cluster.StartOperator(ctx); err != nil {
		return nil, err
	}
	fmt.Println("Applying examples/drive, and starting its pods.")
	manifests, err := readManifests(upstream)
	if err != nil {
		return nil, err
	}
	if _, err := cluster.Run(ctx, manifests, "kubectl", "apply", "--filename", "-"); err != nil {
		return nil, err
	}
	for range 2 {
		pod, err := cluster.StartReplica(ctx, "default", "drive")
		if err != nil {
			return nil, err
		}
		urls = append(urls, "http://"+pod.Address(intstr.FromString("http")))
	}
	_, err = cluster.Run(ctx, "", "kubectl", "wait", "pinfold", "--all", "--for=condition=Ready", "--timeout=2m")
	return urls, err
}

// readManifests puts the app's real port in place of 3000, which something else may have on this machine.
func readManifests(upstream string) (string, error) {
	paths, err := filepath.Glob("examples/drive/*/*.yaml")
	if err != nil {
		return "", err
	}
	_, port, err := net.SplitHostPort(upstream)
	if err != nil {
		return "", err
	}
	var documents []string
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			return "", err
		}
		documents = append(documents, strings.ReplaceAll(string(text), "ort: 3000", "ort: "+port))
	}
	return strings.Join(documents, "---\n"), nil
}
