package bench_test

import (
	"bytes"
	"context"
	_ "embed"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"sigs.k8s.io/yaml"

	"pinfold.dev/pinfold/internal/envoy"
	"pinfold.dev/pinfold/internal/operatorapi"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/policy"
	"pinfold.dev/pinfold/policy/bundle"
)

//go:embed envoy.yaml
var plainEnvoy string

// contender is an authorizer behind an Envoy of its own, which has one worker.
type contender struct {
	e2e.Endpoint

	authorizer *e2e.Process
	// operator is set for a sidecar, and files for pinfold run.
	operator *operator
	files    *e2e.Standalone
	// startup is from launch to ready.
	startup time.Duration
}

// build is the folder of some programs, and that of their chart.
type build struct{ programs, chart string }

func thisTree(b *testing.B) build {
	b.Helper()
	return build{programs: filepath.Dir(e2e.Program(b, "pinfold")), chart: filepath.Join(e2e.Root(), "charts", "pinfold")}
}

func theRelease(b *testing.B) build {
	b.Helper()
	dir := e2e.Tool(b, "release")
	return build{programs: dir, chart: filepath.Join(dir, "charts", "pinfold")}
}

// withOwnRego returns a policy with the modules that the build's own compiler makes of its Gate.
func (of build) withOwnRego(b *testing.B, compiled *policy.Result, settings ...string) *policy.Result {
	b.Helper()
	dir := b.TempDir()
	e2e.Must(b, os.WriteFile(filepath.Join(dir, "gate.yaml"), []byte(gateYAML(settings...)), 0o600))
	archive := filepath.Join(dir, "bundle.tar.gz")
	if output, err := command(filepath.Join(of.programs, "pinfold"), "compile", "-f", dir, "-o", archive).CombinedOutput(); err != nil {
		b.Fatalf("%v: %s", err, output)
	}
	content, err := os.ReadFile(archive)
	e2e.Must(b, err)
	own, err := bundle.Read(bytes.NewReader(content))
	e2e.Must(b, err)
	own.Data = compiled.Bundle.Data
	return &policy.Result{Bundle: own, Secrets: compiled.Secrets}
}

func command(program string, args ...string) *exec.Cmd {
	return exec.CommandContext(context.Background(), program, args...)
}

func (c *contender) await(b *testing.B) {
	b.Helper()
	line := strings.Fields(string(newPaths(1)(nil)))
	c.Await(b, e2e.Call(line[0]+" "+line[1], e2e.Bearer(jwts()[0])), e2e.Answered)
}

// startOther starts the floor, or with a policy stock OPA.
func startOther(b *testing.B, name, appPort string, compiled *policy.Result) *contender {
	b.Helper()
	dir := e2e.ShortDir(b)
	program := filepath.Join(dir, name)
	socket := filepath.Join(dir, "authz.sock")
	archive := filepath.Join(dir, "bundle.tar.gz")
	if output, err := command("go", "build", "-o", program, "./"+name).CombinedOutput(); err != nil {
		b.Fatalf("%v: %s", err, output)
	}
	if compiled != nil {
		var content bytes.Buffer
		e2e.Must(b, compiled.Bundle.Write(&content))
		e2e.Must(b, os.WriteFile(archive, content.Bytes(), 0o600))
	}
	c := &contender{Endpoint: e2e.Endpoint(e2e.FreeAddress(b)), authorizer: e2e.Start(b, command(program, socket, archive))}
	config := strings.NewReplacer("LISTEN_PORT", portOf(string(c.Endpoint)), "APP_PORT", appPort, "SOCKET", socket).Replace(plainEnvoy)
	e2e.Start(b, command(e2e.Tool(b, "envoy"), "--config-yaml", config, "--disable-hot-restart", "--log-level", "warn", "--concurrency", "1"))
	c.await(b)
	return c
}

// startSidecar starts pinfold-sidecar as a pod would, with the chart's environment and its log going to a file.
func (of build) startSidecar(b *testing.B, appPort string, compiled *policy.Result) *contender {
	b.Helper()
	dir := e2e.ShortDir(b)
	admin := e2e.Endpoint(e2e.FreeAddress(b))
	c := &contender{Endpoint: e2e.Endpoint(e2e.FreeAddress(b)), operator: startOperator(b, compiled)}
	e2e.Must(b, os.WriteFile(filepath.Join(dir, "token"), []byte("any"), 0o600))
	cmd := command(filepath.Join(of.programs, "pinfold-sidecar"), "--namespace=library", "--gate=library", "--operator="+c.operator.url, "--token-file="+filepath.Join(dir, "token"),
		"--state="+dir, "--socket-dir="+dir, "--admin-port="+portOf(string(admin)), "--listen-port="+portOf(string(c.Endpoint)), "--upstream-port="+appPort)
	cmd.Env = append(of.chartEnvironment(b), operatorapi.CAVariable+"="+c.operator.ca, operatorapi.BindVariable+"=127.0.0.1")
	began := time.Now()
	c.authorizer = e2e.Start(b, cmd)
	admin.Await(b, e2e.Call("GET /readyz"), e2e.Answered)
	c.startup = time.Since(began)
	e2e.Start(b, command(e2e.Tool(b, "envoy"), envoy.Arguments(dir, 1, envoy.DefaultMemoryLimit)...))
	c.await(b)
	return c
}

// startAlone starts pinfold run, with its log going to a file.
func (of build) startAlone(b *testing.B, appPort, policy string) *contender {
	b.Helper()
	pf := e2e.NewStandalone(b, policy)
	pf.Program = filepath.Join(of.programs, "pinfold")
	pf.Flags = []string{"--upstream", "127.0.0.1:" + appPort}
	began := time.Now()
	pf.Start(b)
	return &contender{Endpoint: pf.Endpoint, authorizer: pf.Process, files: pf, startup: time.Since(began)}
}

func (of build) chartEnvironment(b *testing.B) (environment []string) {
	b.Helper()
	text, err := os.ReadFile(filepath.Join(of.chart, "values.yaml"))
	e2e.Must(b, err)
	text, err = yaml.YAMLToJSON(text)
	e2e.Must(b, err)
	var values struct {
		Sidecar struct {
			Env []struct{ Name, Value string }
		}
	}
	e2e.Must(b, json.Unmarshal(text, &values))
	for _, variable := range values.Sidecar.Env {
		environment = append(environment, variable.Name+"="+variable.Value)
	}
	return environment
}
