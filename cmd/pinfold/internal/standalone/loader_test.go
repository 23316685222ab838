package standalone

import (
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar"
)

var limitedGate = policytest.Object("Gate", "main", "{identity: {maxTokensPerOwner: 1}, routes: [{match: /a}]}") + policytest.Object("FileBucket", "docs", "{}")

func startLoader(t *testing.T, dir string) *loader {
	t.Helper()
	l := &loader{paths: []string{dir}, state: openTestState(t, t.TempDir()), log: slog.New(slog.DiscardHandler)}
	var err error
	l.sidecar, err = sidecar.New(sidecar.Options{StateDir: l.state.path, Audit: io.Discard, Log: l.log})
	e2e.Must(t, err)
	t.Cleanup(func() { e2e.Must(t, l.sidecar.Close()) })
	e2e.Must(t, l.start(t.Context(), "main"))
	return l
}

// look does what watch does once it has seen a change.
func (l *loader) look(t *testing.T) {
	t.Helper()
	l.files = l.files.update(l.scan(), l.log)
	l.reload(t.Context())
}

func replaceFile(t *testing.T, path, text string) {
	t.Helper()
	e2e.Must(t, manifest.Find(path).Replace([]byte(text), 0o600))
}

func drawDocument(random *rand.Rand) string {
	pick := func(values ...string) string { return values[random.IntN(len(values))] }
	name := fmt.Sprint("object-", random.IntN(12))
	user := pick("ann", "bob")
	grant := policytest.Object("PathGrant", name, fmt.Sprintf("{subjects: [{user: %s}], bucket: %s, root: %s}", user, pick("docs", "docs", "other"), pick("a", "b")))
	if random.IntN(12) == 0 {
		return pick("---\n{\n", strings.Replace(grant, "root", "rot", 1), strings.Replace(grant, "name:", "namespace: team, name:", 1),
			policytest.Object("FileBucket", "other", "{}"), "---\n{apiVersion: v1, kind: Secret, metadata: {name: keys}}\n")
	}
	return pick(grant, grant,
		policytest.Object("APIToken", name, fmt.Sprintf("{owner: %s, scope: read, hash: '%s', revoked: %s}", user, policytest.TokenHash(name), pick("true", "false", "false"))),
		policytest.Object("Revocation", name, fmt.Sprintf("{user: %s, issuedBefore: '2001-01-0%sT00:00:00Z'}", user, pick("1", "2"))))
}

func TestPlainChangesEqualAReadOfEverything(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	dir := t.TempDir()
	files := [][]string{{}, {}, {}}
	write := func(i int) {
		text := strings.Join(files[i], "")
		if i == 0 {
			text += limitedGate
		}
		replaceFile(t, filepath.Join(dir, fmt.Sprint(i, ".yaml")), text)
	}
	write(0)
	quick := startLoader(t, dir)
	thorough := startLoader(t, dir)
	plain := 0
	for step := range 400 {
		i := random.IntN(len(files))
		at := random.IntN(len(files[i]) + 1)
		if at < len(files[i]) && random.IntN(4) > 0 {
			files[i] = slices.Delete(files[i], at, at+1)
		}
		if random.IntN(3) > 0 {
			files[i] = slices.Insert(files[i], at, drawDocument(random))
		}
		write(i)
		compiler := quick.compiled.compiler
		quick.look(t)
		if quick.compiled.compiler == compiler {
			plain++
		}
		thorough.files = policyFiles{}.update(thorough.scan(), thorough.log)
		thorough.inForce = thorough.files.inForce()
		thorough.readAll()
		thorough.reload(t.Context())
		if got, want := describe(quick), describe(thorough); got != want {
			t.Fatalf("at step %d, with %q, got\n%s\nwant\n%s", step, files, got, want)
		}
	}
	if plain < 100 || plain > 350 {
		t.Errorf("%d of 400 changes were plain, so one way is hardly tried", plain)
	}
}

// describe leaves out the lines of problems, which a plain change does not look up again.
func describe(l *loader) string {
	var lines []string
	for _, problem := range append(l.compiled.problems(), l.set.Problems()...) {
		message, _, _ := strings.Cut(problem.Diagnostic.String(), ", at /")
		lines = append(lines, problem.File+message)
	}
	for _, d := range l.history {
		lines = append(lines, d.File+string(d.JSON))
	}
	slices.Sort(lines)
	return fmt.Sprintln(l.compiled.result.Bundle.Revision, l.compiled.retired, lines)
}

func TestAChangeWaitsForTheSaveOnlyIfACrashMustNotForgetIt(t *testing.T) {
	l := startWith(t, limitedGate)
	for _, change := range []struct {
		file, text string
		waits      bool
	}{
		{"permit", permit, false},
		{"token", ciToken, false},
		{"token", strings.Replace(ciToken, "scope: read", "scope: write", 1), true},
		{"retiring", strings.ReplaceAll(strings.Replace(ciToken, policytest.TokenHash("ci"), policytest.TokenHash("cj"), 1), `"ci"`, "cj"), true},
		{"revocation", cutOff, true},
	} {
		l.edited(t, change.file+".yaml", change.text)
		if l.saver.unsaved == change.waits {
			t.Errorf("after %s, unsaved is %t", change.text, l.saver.unsaved)
		}
	}
}

// edited writes files, with "" for one to remove, and has the loader look at them.
func (l *loader) edited(t *testing.T, namesAndTexts ...string) {
	t.Helper()
	for pair := range slices.Chunk(namesAndTexts, 2) {
		if path := filepath.Join(l.paths[0], pair[0]); pair[1] == "" {
			e2e.Must(t, os.Remove(path))
		} else {
			replaceFile(t, path, pair[1])
		}
	}
	l.look(t)
}

func startWith(t *testing.T, text string) *loader {
	t.Helper()
	dir := t.TempDir()
	e2e.Must(t, os.WriteFile(filepath.Join(dir, "gate.yaml"), []byte(text), 0o600))
	return startLoader(t, dir)
}

func TestAGateMovesToAnotherFileInTwoSteps(t *testing.T) {
	l := startWith(t, oldGate)
	l.edited(t, "copy.yaml", newGate)
	l.edited(t, "gate.yaml", "")
	if err := l.sidecar.Ready(); err != nil || l.previous.Gate.Routes[0].Match != "/new" {
		t.Errorf("the routes are %v, and ready gives %v", l.previous.Gate.Routes, err)
	}
}

func TestARevocationForEveryNamespaceOutlivesItsNamesake(t *testing.T) {
	in := func(namespace, object string) string {
		return strings.Replace(object, "name:", "namespace: "+namespace+", name:", 1)
	}
	l := startWith(t, in("team", oldGate)+in("other", permit)+barred)
	l.edited(t, "namesake.yaml", in("team", barred))
	l.edited(t, "namesake.yaml", "")
	if !l.previous.Revocations["ann"].Disabled {
		t.Error("the Revocation was lifted")
	}
}

func TestARevocationThatMovesIsSavedAtOnce(t *testing.T) {
	l := startWith(t, oldGate)
	l.edited(t, "a.yaml", barred)
	l.edited(t, "a.yaml", "", "b.yaml", barred)
	if l.saver.unsaved {
		t.Error("a restart would look for it in the file that it has left")
	}
}
