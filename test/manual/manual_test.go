// Package manual_test runs the commands of the manual, and compares their output with what it shows.
package manual_test

import (
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/fakeidp"
	"pinfold.dev/pinfold/internal/testing/manual"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

func TestEachPageForOneMachinePrintsWhatItShows(t *testing.T) {
	t.Parallel()
	e2e.Installed(t, "rclone")
	provider := fakeidp.StartIssuer(t)
	for name, page := range manual.Pages(t) {
		if !strings.Contains(page, "```console") || name == manual.KeycloakPage || slices.Contains(manual.ClusterPages, name) {
			continue
		}
		t.Run(filepath.Base(name), func(t *testing.T) {
			t.Parallel()
			alice := policytest.User("alice", time.Now().Unix(), "staff").
				With(policytest.Claims{"iss": provider.URL, "aud": "drive", "email": "alice@example.com", "email_verified": true})
			reader := manual.NewReader(t, e2e.Program(t, "pinfold"))
			reader.Environment = append(reader.Environment, "JWT="+provider.Sign(alice))
			reader.Replacements = append(reader.Replacements, "https://login.example.com", provider.URL, "$ aws ", "$ "+e2e.Tool(t, "python")+" -m awscli ")
			reader.Follow(t, name)
		})
	}
}

func TestCommandsThatAreNotRunSayWhyAndParse(t *testing.T) {
	t.Parallel()
	script := regexp.MustCompile("(?s)(<!-- Not run by the tests: [^\n]+ -->\n)?```(?:sh|bash|shell)\n(.*?)```")
	for name, page := range manual.Pages(t) {
		for _, found := range script.FindAllStringSubmatch(page, -1) {
			if found[1] == "" && strings.HasPrefix(name, "docs/") {
				t.Errorf("%s: make this a console block, which is run:\n%s", name, found[2])
			}
			if output, err := exec.CommandContext(t.Context(), "bash", "-n", "-c", found[2]).CombinedOutput(); err != nil {
				t.Errorf("%s: %s", name, output)
			}
		}
	}
}
