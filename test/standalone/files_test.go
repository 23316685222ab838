package standalone_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/scenario"
)

const disabled = "403 ACCOUNT_DISABLED"

func barring(user string) string {
	return policytest.Object("Revocation", user, "{user: "+user+", disabled: true}")
}

func accountOf(user string) e2e.Request {
	return as(scenario.NewUser().With(policytest.Claims{"sub": user}), "GET /account")
}

// The first half is valid, and by itself would open the whole bucket and let the thief in.
const firstHalf = "apiVersion: pinfold.dev/v1alpha1\nkind: PathGrant\nmetadata: {name: readers}\nspec:\n  subjects: [{group: readers}]\n  bucket: clubs\n  root: /"

var secondHalf = "poetry\n" + barring("thief")

func TestAHalfWrittenFileOpensNothing(t *testing.T) {
	t.Parallel()
	pf := e2e.NewStandalone(t, policytest.Library)
	reader := scenario.NewUser("readers")
	pf.Write(t, "extra.yaml", firstHalf+secondHalf)
	pf.Start(t)
	path := filepath.Join(pf.PolicyDir, "extra.yaml")
	// A change to another file shows that this one has been looked at since.
	expectNothingOpened := func(marker, outside string) {
		t.Helper()
		pf.Write(t, "marker.yaml", barring(marker))
		pf.Await(t, accountOf(marker), disabled)
		pf.Expect(t, accountOf("thief"), disabled)
		pf.Expect(t, as(reader, "GET /shelf/clubs/chess/a"), outside)
	}

	e2e.Must(t, os.Truncate(path, int64(len(firstHalf))))
	expectNothingOpened("cut", "403 NO_GRANT")
	pf.AwaitOutput(t, "extra.yaml: error: has lost its end")
	e2e.Must(t, os.Truncate(path, 0))
	expectNothingOpened("emptied", "403 NO_GRANT")
	e2e.Must(t, os.WriteFile(path, []byte(firstHalf+secondHalf), 0o600))
	pf.Await(t, as(reader, "GET /shelf/clubs/poetry/a"), e2e.Allowed)

	slow, err := os.Create(path)
	e2e.Must(t, err)
	_, err = slow.WriteString("# Another version.\n" + firstHalf)
	e2e.Must(t, err)
	expectNothingOpened("slow", "403 PATH_OUTSIDE_ROOT")
	_, err = slow.WriteString(strings.Replace(secondHalf, "poetry", "prose", 1))
	e2e.Must(t, err)
	e2e.Must(t, slow.Close())
	pf.Await(t, as(reader, "GET /shelf/clubs/prose/a"), e2e.Allowed)

	e2e.Must(t, os.WriteFile(path, []byte("# Another version.\n"+firstHalf+"prose\n# The thief is forgiven.\n"), 0o600))
	pf.Await(t, accountOf("thief"), e2e.Allowed)
}

// swapConfigMap changes a folder's files as the kubelet does.
func swapConfigMap(t *testing.T, dir string, files map[string]string) {
	t.Helper()
	data := filepath.Join(dir, "..data")
	staged := filepath.Join(dir, "..data_tmp")
	previous, _ := filepath.EvalSymlinks(data)
	version, err := os.MkdirTemp(dir, "..version") //nolint:usetesting // It belongs in the volume.
	e2e.Must(t, err)
	for name, text := range files {
		e2e.Must(t, os.WriteFile(filepath.Join(version, name), []byte(text), 0o600))
	}
	e2e.Must(t, os.Symlink(filepath.Base(version), staged))
	e2e.Must(t, os.Rename(staged, data))
	for name := range files {
		if err := os.Symlink(filepath.Join("..data", name), filepath.Join(dir, name)); !os.IsExist(err) {
			e2e.Must(t, err)
		}
	}
	e2e.Must(t, os.RemoveAll(previous))
}

func TestARevocationThatMovesWithinAConfigMapNeverLapses(t *testing.T) {
	t.Parallel()
	pf := e2e.NewStandalone(t, "")
	pf.Remove(t, "policy.yaml")
	swapConfigMap(t, pf.PolicyDir, map[string]string{"policy.yaml": policytest.Library + barring("thief")})
	pf.Start(t)
	for _, name := range []string{"a", "z", "a"} {
		marker := scenario.NewUser()["sub"].(string)
		swapConfigMap(t, pf.PolicyDir, map[string]string{"policy.yaml": policytest.Library, name + ".yaml": barring("thief") + barring(marker)})
		e2e.Eventually(t, func() error {
			pf.Expect(t, accountOf("thief"), disabled)
			return pf.Send(accountOf(marker)).Is(disabled)
		})
	}
	swapConfigMap(t, pf.PolicyDir, map[string]string{"policy.yaml": policytest.Library})
	pf.Await(t, accountOf("thief"), e2e.Allowed)
}
