//go:build node

// Package node_test runs the chart and the real images under a kubelet. make test-node runs it.
package node_test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

const (
	home = "pinfold-system"
	// namespace has the example, and the pod called client that every request comes from.
	namespace = "pinfold-test"
	service   = "http://drive:8080"
	policy    = "test/node/testdata/policy.yaml"
)

func command(t *testing.T, program string, args ...string) *exec.Cmd {
	t.Helper()
	cmd := exec.Command(program, args...) //nolint:noctx // Clean-ups run after the test's context has ended.
	cmd.Dir = e2e.Root()
	return cmd
}

// try runs kubectl in the example's namespace.
func try(t *testing.T, input string, args ...string) (string, error) {
	t.Helper()
	var errs strings.Builder
	cmd := command(t, e2e.Tool(t, "kubectl"), append([]string{"--namespace", namespace}, args...)...)
	cmd.Stdin = strings.NewReader("---\n" + input)
	cmd.Stderr = &errs
	output, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("kubectl %s: %w: %s", args, err, &errs)
	}
	return strings.TrimSpace(string(output)), nil
}

func kubectl(t *testing.T, args ...string) string {
	t.Helper()
	output, err := try(t, "", args...)
	e2e.Must(t, err)
	return output
}

// apply applies manifests until the test ends.
func apply(t *testing.T, manifests string) {
	t.Helper()
	_, err := try(t, manifests, "apply", "--filename=-")
	e2e.Must(t, err)
	t.Cleanup(func() {
		_, err := try(t, manifests, "delete", "--filename=-", "--ignore-not-found")
		e2e.Must(t, err)
	})
}

func helm(t *testing.T, program string, args ...string) {
	t.Helper()
	output, err := command(t, program, append(args, "--namespace", home, "--wait", "--timeout=3m")...).CombinedOutput()
	if err != nil {
		t.Fatalf("helm %s: %v\n%s", args, err, output)
	}
}

func patchGate(t *testing.T, spec string) {
	t.Helper()
	kubectl(t, "patch", "gate/drive", "--type=merge", "--patch=spec: "+spec)
}

func awaitCondition(t *testing.T, condition, want string) {
	t.Helper()
	e2e.Eventually(t, func() error {
		got := kubectl(t, "get", "gate/drive", fmt.Sprintf(`--output=jsonpath={range .status.conditions[?(@.type==%q)]}{.status} {.reason}: {.message}{end}`, condition))
		if !strings.Contains(got, want) {
			return fmt.Errorf("%s is %q, want %q", condition, got, want)
		}
		return nil
	})
}

// awaitRollout returns once a Deployment's pods are ready, and those that they replace are gone.
func awaitRollout(t *testing.T, in, deployment, selector string) {
	t.Helper()
	kubectl(t, "--namespace", in, "rollout", "status", "deployment/"+deployment, "--timeout=3m")
	e2e.Eventually(t, func() error {
		if since := kubectl(t, "--namespace", in, "get", "pods", "--selector", selector, "--output=jsonpath={..deletionTimestamp}"); since != "" {
			return fmt.Errorf("pods have been stopping since %s", since)
		}
		return nil
	})
}

func restartApp(t *testing.T) {
	t.Helper()
	kubectl(t, "rollout", "restart", "deployment/drive")
	awaitRollout(t, namespace, "drive", "app=drive")
}

func awaitOperator(t *testing.T) {
	t.Helper()
	awaitRollout(t, home, "pinfold-operator", "app.kubernetes.io/name=pinfold")
}

func restartOperator(t *testing.T) {
	t.Helper()
	kubectl(t, "--namespace", home, "rollout", "restart", "deployment/pinfold-operator")
	awaitOperator(t)
}

// appPods returns the Envoy of each of the example's pods, as a URL, and the image of its sidecar.
func appPods(t *testing.T) map[string]string {
	t.Helper()
	images := map[string]string{}
	for line := range strings.Lines(kubectl(t, "get", "pods", "--selector=app=drive", `--output=jsonpath={range .items[*]}{.status.podIP} {.spec.initContainers[0].image}{"\n"}{end}`)) {
		address, image, _ := strings.Cut(strings.TrimSpace(line), " ")
		images["http://"+address+":15480"] = image
	}
	return images
}

func signIn(t *testing.T, user string) string {
	t.Helper()
	token, err := command(t, e2e.Tool(t, "pinfold"), "dev-token", "-f", policy, user).Output()
	e2e.Must(t, err)
	return e2e.Bearer(strings.TrimSpace(string(token)))
}

// send returns a request's status or "unreachable", and any cookie that it set.
func send(t *testing.T, method, url string, headers ...string) (outcome, cookie string) {
	t.Helper()
	outcome, cookie, _ = strings.Cut(kubectl(t, append([]string{"exec", "client", "--", "/client", "send", method, url}, headers...)...), " ")
	return outcome, cookie
}

func awaitGet(t *testing.T, want, url string, headers ...string) {
	t.Helper()
	e2e.Eventually(t, func() error {
		if got, _ := send(t, "GET", url, headers...); got != want {
			return fmt.Errorf("%s: got %s, want %s", url, got, want)
		}
		return nil
	})
}

// underLoad fails unless every request to the example succeeds while work runs.
func underLoad(t *testing.T, work func()) {
	t.Helper()
	var errs strings.Builder
	cmd := command(t, e2e.Tool(t, "kubectl"), "--namespace", namespace, "exec", "--stdin", "client", "--",
		"/client", "load", service+"/urls", signIn(t, "alice"), "Content-Type: application/json")
	cmd.Stderr = &errs
	input, err := cmd.StdinPipe()
	e2e.Must(t, err)
	output, err := cmd.StdoutPipe()
	e2e.Must(t, err)
	e2e.Must(t, cmd.Start())
	defer func() { _ = input.Close() }()
	lines := bufio.NewScanner(output)
	lines.Scan()
	work()
	e2e.Must(t, input.Close())
	lines.Scan()
	var outcomes map[string]int
	e2e.Must(t, json.Unmarshal(lines.Bytes(), &outcomes))
	e2e.Must(t, cmd.Wait())
	t.Logf("requests by outcome: %v", outcomes)
	if len(outcomes) != 1 || outcomes["200"] == 0 {
		t.Errorf("requests were lost:\n%.2000s", &errs)
	}
}
