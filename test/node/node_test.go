//go:build node

package node_test

import (
	"flag"
	"fmt"
	"maps"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/kubernetes"
	"k8s.io/client-go/tools/clientcmd"
	"sigs.k8s.io/controller-runtime/pkg/client/config"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/manual"
)

var releasedChart = flag.String("released-chart", "", "the chart of the latest release, whose images have the tag release")

const chart = "charts/pinfold"

func tags(tag string) []string {
	return []string{"--set", "operator.image.tag=" + tag, "--set", "sidecar.image.tag=" + tag}
}

func install(t *testing.T, chart, tag string, flags ...string) {
	t.Helper()
	helm(t, e2e.Tool(t, "helm"), slices.Concat([]string{"upgrade", "--install", "pinfold", chart, "--create-namespace"}, tags(tag), flags)...)
	awaitOperator(t)
}

// pod is one of the client program, which serves at an address. more are further fields of its container.
func pod(name, labels, address, more string) string {
	return fmt.Sprintf(`{apiVersion: v1, kind: Pod, metadata: {name: %s, labels: {%s}}, spec: {serviceAccountName: drive, terminationGracePeriodSeconds: 10,
  containers: [{name: app, image: "localhost/client:dev", args: [serve, %q], ports: [{name: http, containerPort: 3000}], %s}]}}
`, name, labels, address, more)
}

func startPod(t *testing.T, name, labels, address, more string) (ip string) {
	t.Helper()
	apply(t, pod(name, labels, address, more))
	kubectl(t, "wait", "pod/"+name, "--for=condition=Ready", "--timeout=2m")
	return kubectl(t, "get", "pod/"+name, "--output=jsonpath={.status.podIP}")
}

const labelled = "pinfold.dev/gate: drive"

// The steps share one installation, and each leaves it as it found it. The first leaves it upgraded.
func TestOnANode(t *testing.T) {
	if releases := kubectl(t, "get", "deployments", "--all-namespaces", "--selector=app.kubernetes.io/name=pinfold", "--output=name"); releases != "" {
		t.Fatal("this cluster has Pinfold already, and the test would uninstall it")
	}
	install(t, *releasedChart, "release")
	t.Cleanup(func() { helm(t, e2e.Tool(t, "helm"), "uninstall", "pinfold", "--ignore-not-found") })
	apply(t, "{apiVersion: v1, kind: Namespace, metadata: {name: "+namespace+"}}")
	kubectl(t, "apply", "-f", "examples/drive/redis", "-f", policy, "-f", "examples/drive/cluster")
	patchGate(t, `{sessions: {}, store: {redis: {address: "redis:6379"}}}`)
	startPod(t, "client", "role: client", ":3000", "")
	awaitRollout(t, namespace, "drive", "app=drive")
	awaitGet(t, "200", service+"/files/alice/notes.txt", signIn(t, "alice"))

	if upgraded := t.Run("upgrade", testUpgrade); !upgraded {
		return
	}
	t.Run("sessions", testSessions)
	t.Run("app restarts", testAppRestarts)
	t.Run("operator restarts", testOperatorRestarts)
	t.Run("memory", testMemory)
	t.Run("network", testNetwork)
	t.Run("quota and hooks", testQuotaAndHooks)
	t.Run("Helm 3 with force", testForcedUpgrade)
	t.Run("uninstall", testUninstall)
	t.Run("the manual", testManual)
}

func authority(t *testing.T) string {
	t.Helper()
	return kubectl(t, "--namespace", home, "get", "secret/pinfold-certificate", `--output=jsonpath={.data.ca\.crt}`)
}

// expectSignOutsSpread signs a user out at each pod in turn, and looks for that at every pod.
func expectSignOutsSpread(t *testing.T) {
	t.Helper()
	pods := slices.Sorted(maps.Keys(appPods(t)))
	for i, at := range pods {
		name := fmt.Sprintf("%x-%d", t.Name(), i)
		user := signIn(t, name)
		for _, url := range pods {
			awaitGet(t, "404", url+"/files/"+name+"/none", user)
		}
		awaitGet(t, "401", at+"/files/bob/diary.txt", user)
		for _, url := range pods {
			awaitGet(t, "401", url+"/files/"+name+"/none", user)
		}
	}
}

func testUpgrade(t *testing.T) {
	before := authority(t)
	underLoad(t, func() {
		install(t, chart, "dev")
		kubectl(t, "scale", "deployment/drive", "--replicas=3")
		awaitRollout(t, namespace, "drive", "app=drive")
		if images := slices.Compact(slices.Sorted(maps.Values(appPods(t)))); len(images) != 2 {
			t.Errorf("the sidecars are %s, and not of two versions", images)
		}
		expectSignOutsSpread(t)
	})
	if authority(t) != before {
		t.Error("the authority has changed")
	}
	kubectl(t, "scale", "deployment/drive", "--replicas=2")
	restartApp(t)
	awaitCondition(t, "Programmed", "True Enforced")
	awaitCondition(t, "Protected", "True")
}

func testSessions(t *testing.T) {
	status, cookie := send(t, "POST", service+"/_pinfold/session", signIn(t, "alice"))
	if status != "200" {
		t.Fatalf("opening a session: %s", status)
	}
	for url := range appPods(t) {
		awaitGet(t, "200", url+"/files/alice/notes.txt", "Cookie: "+cookie)
	}
}

func testAppRestarts(t *testing.T) {
	underLoad(t, func() {
		for range 5 {
			restartApp(t)
		}
	})
}

func testOperatorRestarts(t *testing.T) {
	settings := config.GetConfigOrDie()
	settings.QPS = 20
	settings.Burst = 1
	pods := kubernetes.NewForConfigOrDie(settings).CoreV1().Pods(namespace)
	probe := &corev1.Pod{
		ObjectMeta: metav1.ObjectMeta{Name: "probe", Labels: map[string]string{"pinfold.dev/gate": "drive"}},
		Spec:       corev1.PodSpec{ServiceAccountName: "drive", Containers: []corev1.Container{{Name: "app", Image: "app"}}},
	}
	var done atomic.Bool
	var creating sync.WaitGroup
	defer creating.Wait()
	defer done.Store(true)
	creating.Go(func() {
		count := 0
		for ; !done.Load(); count++ {
			if _, err := pods.Create(t.Context(), probe, metav1.CreateOptions{DryRun: []string{metav1.DryRunAll}}); err != nil {
				t.Error(err)
			}
		}
		t.Logf("%d pods were tried", count)
	})
	underLoad(t, func() {
		for range 5 {
			restartOperator(t)
		}
	})
}

// The limits are those of the manual. The flood has no credential, and meets one pod.
func testMemory(t *testing.T) {
	patchGate(t, "{workload: {resources: {envoy: {limits: {memory: 256Mi}}, sidecar: {limits: {memory: 320Mi}}}}}")
	restartApp(t)
	url := slices.Sorted(maps.Keys(appPods(t)))[0]
	t.Logf("requests by outcome: %s", kubectl(t, "exec", "client", "--", "/client", "flood", url+"/urls"))
	awaitGet(t, "200", url+"/files/alice/notes.txt", signIn(t, "alice"))
	// The kubelet reports a restart before it reports the container as ready again.
	kubectl(t, "wait", "pods", "--selector=app=drive", "--for=condition=Ready", "--timeout=1m")
	if restarts := kubectl(t, "get", "pods", "--selector=app=drive", "--output=jsonpath={..restartCount}"); strings.Trim(restarts, "0 ") != "" {
		t.Errorf("the containers have restarted %s times: %s", restarts, kubectl(t, "get", "pods", "--output=jsonpath={..lastState}"))
	}
	patchGate(t, "{workload: {resources: null}}")
}

func testNetwork(t *testing.T) {
	plain := startPod(t, "plain", "app: drive", ":3000", "")
	awaitCondition(t, "Protected", "False Bypassed: These Services also send traffic to pods that have no Envoy: drive/plain.")
	awaitGet(t, "200", "http://"+plain+":3000/")
	kubectl(t, "label", "pod/plain", "app-")
	awaitCondition(t, "Protected", "True")

	exposed := startPod(t, "exposed", labelled, ":3000", "")
	awaitGet(t, "200", "http://"+exposed+":15480/")
	awaitGet(t, "unreachable", "http://"+exposed+":3000/")
	patchGate(t, "{workload: {from: [{podSelector: {matchLabels: {role: ingress}}}]}}")
	awaitGet(t, "unreachable", "http://"+exposed+":15480/")
	awaitGet(t, "unreachable", "http://"+exposed+":15481/metrics")
	patchGate(t, "{workload: {from: [{podSelector: {matchLabels: {role: client}}}]}}")
	awaitGet(t, "200", "http://"+exposed+":15480/")
	patchGate(t, "{workload: {from: null}}")
}

func testQuotaAndHooks(t *testing.T) {
	install(t, chart, "dev", "--set", "anyUser=true")
	apply(t, `{apiVersion: v1, kind: LimitRange, metadata: {name: limits}, spec: {limits: [{type: Container, default: {memory: 320Mi}, max: {memory: 1Gi}}]}}
---
{apiVersion: v1, kind: ResourceQuota, metadata: {name: quota}, spec: {hard: {limits.memory: 10Gi}}}`)
	kubectl(t, "wait", "resourcequota/quota", "--for=jsonpath={.status.used}")
	ip := startPod(t, "hooked", labelled, "127.0.0.1:3000", "lifecycle: {postStart: {httpGet: {path: /started, port: http}}}")
	awaitGet(t, "200", "http://"+ip+":15480/")
	if log := kubectl(t, "logs", "hooked", "--container=app"); !strings.Contains(log, "/started") {
		t.Errorf("the hook did not reach the app, which saw %s", log)
	}
	injected := kubectl(t, "get", "pod/hooked", "--output=jsonpath={.spec.initContainers}")
	if strings.Contains(injected, "kube-api-access") || strings.Contains(injected, "runAsUser") {
		t.Errorf("the injected containers have the pod's token, or a fixed user: %s", injected)
	}
	install(t, chart, "dev")
}

func testForcedUpgrade(t *testing.T) {
	helm3, err := exec.LookPath("helm3")
	if err != nil {
		t.Skip("this needs Helm 3 on the PATH, as helm3")
	}
	before := authority(t)
	helm(t, helm3, append([]string{"upgrade", "pinfold", chart, "--force"}, tags("dev")...)...)
	restartOperator(t)
	if authority(t) != before {
		t.Error("the authority has changed")
	}
	expectSignOutsSpread(t)
}

func testUninstall(t *testing.T) {
	helm(t, e2e.Tool(t, "helm"), "uninstall", "pinfold")
	e2e.Eventually(t, func() error {
		if _, err := try(t, pod("late", labelled, ":3000", ""), "create", "--filename=-", "--dry-run=server"); !strings.Contains(fmt.Sprint(err), "nothing injected its sidecar") {
			return fmt.Errorf("a labelled pod got %w", err)
		}
		return nil
	})
	awaitGet(t, "200", service+"/files/alice/notes.txt", signIn(t, "alice"))
	install(t, chart, "dev")
	expectSignOutsSpread(t)
}

// testManual comes last, since it installs and uninstalls Pinfold itself.
func testManual(t *testing.T) {
	helm(t, e2e.Tool(t, "helm"), "uninstall", "pinfold")
	t.Cleanup(func() {
		kubectl(t, "--namespace=default", "delete", "--kustomize=examples/drive", "--ignore-not-found")
		kubectl(t, "--namespace=default", "delete", "pinfold,accounts.pinfold.dev", "--all")
		kubectl(t, "--namespace=default", "delete", "namespace/restored", "serviceaccount/indexer", "configmap/pinfold-accounts", "--ignore-not-found")
	})
	reader := manual.NewReader(t, e2e.Tool(t, "pinfold"))
	reader.Environment = append(reader.Environment, "KUBECONFIG="+clientcmd.NewDefaultPathOptions().GetDefaultFilename())
	// The Service keeps its port.
	reader.Replacements = append([]string{":8080 >", ":8080 >"}, reader.Replacements...)
	for _, name := range manual.ClusterPages {
		reader.Follow(t, name)
	}
}
