// Package apitest gives a package's tests a real API server with Pinfold's CRDs, and no operator.
package apitest

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/tools/clientcmd"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/envtest"

	"pinfold.dev/pinfold/internal/testing/localcluster"
)

// Client has an administrator's rights. It is set while Main runs the tests.
var Client client.WithWatch

// Main starts an API server, runs the package's tests, and stops the server. Call it from TestMain.
func Main(m *testing.M) {
	flag.Parse()
	if testing.Short() {
		fmt.Println("skipped: these tests need an API server, which make test has and make test-quick leaves out")
		return
	}
	if err := run(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(m *testing.M) (err error) {
	_, source, _, _ := runtime.Caller(0)
	root := filepath.Join(filepath.Dir(source), "..", "..", "..")
	dir, err := os.MkdirTemp("", "pinfold-api-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	cluster, err := localcluster.Start(localcluster.Options{Tools: filepath.Join(root, "bin"), Dir: dir})
	if err != nil {
		return fmt.Errorf("%w (make tools builds one)", err)
	}
	defer func() { err = errors.Join(err, cluster.Stop()) }()
	config, err := clientcmd.BuildConfigFromFlags("", cluster.Kubeconfig)
	if err != nil {
		return err
	}
	if _, err := envtest.InstallCRDs(config, envtest.CRDInstallOptions{Paths: []string{filepath.Join(root, "config", "crd", "bases")}}); err != nil {
		return err
	}
	Client = cluster.Client
	m.Run()
	return nil
}

// Namespace creates a namespace for one test, creates the objects in it, and returns its name.
func Namespace(t *testing.T, objects ...client.Object) string {
	t.Helper()
	namespace := &corev1.Namespace{ObjectMeta: metav1.ObjectMeta{GenerateName: "test-"}}
	Must(t, Client.Create(t.Context(), namespace))
	for _, object := range objects {
		object.SetNamespace(namespace.Name)
		Must(t, Client.Create(t.Context(), object))
	}
	return namespace.Name
}

// Must fails the test at once if err is not nil.
func Must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
