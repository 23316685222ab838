package manual_test

import (
	"context"
	"net"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"pinfold.dev/pinfold/examples/drive/app"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/localcluster"
	"pinfold.dev/pinfold/internal/testing/manual"
	"pinfold.dev/pinfold/test/internal/kube"
)

// The API server is real, and the pods are processes. make test-node follows the same pages under a kubelet.
func TestTheClusterPagesPrintWhatTheyShow(t *testing.T) {
	t.Parallel()
	cluster := kube.Start(t)
	reader := manual.NewReader(t, e2e.Program(t, "pinfold"))
	reader.Environment = append(reader.Environment, "KUBECONFIG="+cluster.Kubeconfig)

	// The example's app and its Redis have no program here, so they run beside the cluster.
	upstream, err := app.Serve(t.Context(), filepath.Join(t.TempDir(), "files"), "127.0.0.1:0")
	e2e.Must(t, err)
	_, port, _ := net.SplitHostPort(upstream)
	local := strings.NewReplacer("ort: 3000", "ort: "+port, "redis:6379", e2e.StartRedis(t).Address)
	for _, name := range []string{"kustomization.yaml", "policy/gate.yaml", "cluster/app.yaml"} {
		name = "examples/drive/" + name
		e2e.WriteFile(t, reader.Dir, name, []byte(local.Replace(string(e2e.ReadFile(t, reader.Dir, name)))))
	}

	// Only a kubelet can forward a port.
	reader.Replacements = append(reader.Replacements, "kubectl port-forward service/drive 8080:8080", "tail -f /dev/null")
	forwarded, err := localcluster.NewLink(t.Context(), reader.Address, func() string {
		service, err := cluster.Service(t.Context(), "default", "drive")
		if err != nil {
			return ""
		}
		return service.Address()
	})
	e2e.Must(t, err)
	defer forwarded.Close()

	ctx, stop := context.WithCancel(t.Context())
	var controller sync.WaitGroup
	defer controller.Wait()
	defer stop()
	controller.Go(func() {
		if err := cluster.RollOutDeployments(ctx); ctx.Err() == nil {
			t.Error(err)
		}
	})
	for _, name := range manual.ClusterPages {
		reader.Follow(t, name)
	}
}
