package cli_test

import (
	"errors"
	"io/fs"
	"os"
	"strings"
	"testing"

	"pinfold.dev/pinfold/cmd/pinfold/internal/cli"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy/bundle"
)

// enterPolicies moves the test into a new folder of policy files.
func enterPolicies(t *testing.T) {
	t.Helper()
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{
		"good.yaml":     policytest.Library,
		"second.yaml":   policytest.Object("Gate", "second", "{}"),
		"warning.yaml":  policytest.Object("Gate", "a", "{routes: [{match: /a, scope: full}]}"),
		"dangling.yaml": policytest.Object("PathGrant", "a", "{subjects: [{user: a}], bucket: scnas, root: a}"),
		"bad-gate.yaml": policytest.Object("Gate", "a", "{mode: shadow}"),
		"broken.yaml":   "a: [",
		"empty.yaml":    "",
	} {
		if err := os.WriteFile(name, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}

// pinfold splits a line at its spaces. ␣ stands for one within an argument.
func pinfold(t *testing.T, line string) (status int, stdout, stderr string) {
	t.Helper()
	var out, errs strings.Builder
	args := strings.Fields(line)
	for i := range args {
		args[i] = strings.ReplaceAll(args[i], "␣", " ")
	}
	status = cli.Main(t.Context(), args, &out, &errs)
	return status, out.String(), errs.String()
}

func TestExitStatus(t *testing.T) {
	enterPolicies(t)
	const run = "run -f good.yaml --state state "
	for _, tc := range []struct {
		line   string
		status int
		says   string
	}{
		{"--help", 0, "validate"},
		{"validate -f good.yaml", 0, "objects, no mistakes"},
		{"validate -f good.yaml -f ./good.yaml", 0, "no mistakes"},
		{"validate -f warning.yaml", 0, "warning.yaml:5: warning:"},
		{"validate -f warning.yaml", 0, "1 object, no mistakes, 1 warning\n"},
		{"validate -f good.yaml --strict", 0, "no mistakes\n"},
		{"compile -f good.yaml -f second.yaml --gate library/second -o -", 0, ""},

		{"validate -f good.yaml -f dangling.yaml", 1, `dangling.yaml:5: error: PathGrant "a": spec.bucket: "scnas": there is no such FileBucket: did you mean "scans"?`},
		{"validate -f warning.yaml --strict", 1, "the policy has 1 warning, and --strict allows none"},
		{"validate -f warning.yaml -f broken.yaml --strict", 1, "the policy has 1 mistake"},
		{"validate -f broken.yaml", 1, "the policy has 1 mistake"},
		{"validate -f empty.yaml", 1, "no objects to check"},
		{"compile -f good.yaml -f dangling.yaml -o out", 1, "dangling.yaml:5: error:"},
		{"compile -f broken.yaml -o out", 1, "broken.yaml:1: error:"},
		{"compile -f empty.yaml -o out", 1, "no Gate"},
		{"compile -f good.yaml -o gone/out", 1, "gone/out"},
		{"run -f bad-gate.yaml --state state --authz-listen unix:authz", 1, `bad-gate.yaml:5: error: Gate "a": spec.mode: "shadow"`},

		{"valdate", 2, "validate"},
		{"validate", 2, "filename"},
		{"validate -f good.yaml extra", 2, "extra"},
		{"validate -f good.yaml --fast", 2, "--fast"},
		{"validate -f gone.yaml", 2, "-f gone.yaml: there is no such file"},
		{"compile -f good.yaml", 2, "output"},
		{"compile -f good.yaml -f second.yaml -o out", 2, "library/library, library/second"},
		{"compile -f good.yaml --gate other -o out", 2, `there is no Gate "other"`},
		{"run -f good.yaml -f second.yaml --state state --authz-listen unix:authz", 2, "choose one with --gate"},
		{run, 2, "--listen"},
		{run + "--listen 127.0.0.1:8080", 2, "upstream"},
		{run + "--listen 8080 --upstream :3000", 2, "write HOST:PORT"},
		{run + "--listen app.test:8080 --upstream :3000", 2, "needs an IP address"},
		{run + "--listen :8080 --upstream ftp://app.test:3000", 2, "not an address"},
		{run + "--listen :8080 --upstream https://app.test/base", 2, "not an address"},
		{run + "--listen :8080 --upstream :3000 --upstream-ca ca.pem", 2, "begins with https://"},
		{run + "--listen :8080 --upstream :3000 --tls-cert cert.pem", 2, "tls-key"},
		{run + "--listen :8080 --upstream http://localhost:8080/", 2, "the same address"},
	} {
		t.Run(tc.line, func(t *testing.T) {
			status, stdout, stderr := pinfold(t, tc.line)
			if status != tc.status || !strings.Contains(stdout+stderr, tc.says) {
				t.Errorf("got %d, want %d and %q:\n%s%s", status, tc.status, tc.says, stdout, stderr)
			}
			if _, err := os.Stat("out"); !errors.Is(err, fs.ErrNotExist) {
				t.Error("a compile that failed wrote a bundle")
			}
		})
	}
}

func TestCompileWritesOnlyTheBundle(t *testing.T) {
	enterPolicies(t)
	_, stdout, stderr := pinfold(t, "compile -f warning.yaml -o -")
	read, err := bundle.Read(strings.NewReader(stdout))
	if err != nil || read.Data.Gate.Name != "a" || !strings.Contains(stderr, "warning:") {
		t.Fatalf("got %v, %v and %q", read, err, stderr)
	}
	pinfold(t, "compile -f warning.yaml -o out")
	if written, err := os.ReadFile("out"); err != nil || string(written) != stdout {
		t.Errorf("the file differs from standard output: %v", err)
	}
}
