package manifest_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

func TestWritersOfOneFileLoseNothing(t *testing.T) {
	path := filepath.Join(t.TempDir(), "policy.yaml")
	e2e.Must(t, os.WriteFile(path, []byte("# policy\n"), 0o600))
	var written atomic.Int32
	var writers sync.WaitGroup
	for i := range 8 {
		writers.Go(func() {
			if manifest.Append(path, fmt.Sprintf("# writer %d\n", i)) == nil {
				written.Add(1)
			}
		})
	}
	writers.Wait()
	content, err := os.ReadFile(path)
	e2e.Must(t, err)
	if kept := strings.Count(string(content), "writer"); kept < 2 || kept != int(written.Load()) {
		t.Errorf("%d writes succeeded, and the file has\n%s", written.Load(), content)
	}
}

func TestAnEditStartsFromTheFileAsItIsThen(t *testing.T) {
	path := filepath.Join(t.TempDir(), "dana.yaml")
	e2e.Must(t, os.WriteFile(path, []byte(policytest.Account("dana")), 0o600))
	read := manifest.Read(manifest.Find(path)).Documents[0]
	tries := 0
	mustChange := func(*manifest.Document) map[string]bool {
		if tries++; tries == 1 {
			e2e.Must(t, os.WriteFile(path, []byte(policytest.Account("dana", "groups: [staff]")), 0o600))
		}
		return map[string]bool{"mustChangePassword": true}
	}
	e2e.Must(t, manifest.SetEntries(read, "spec", mustChange))
	if content, _ := os.ReadFile(path); !strings.Contains(string(content), "staff") || !strings.Contains(string(content), "mustChangePassword") {
		t.Errorf("the file has\n%s", content)
	}

	e2e.Must(t, os.Remove(path))
	if err := manifest.SetEntries(read, "spec", mustChange); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("editing a file that is gone gives %v", err)
	}
}

func TestACopyOfAnObjectThatWasBeingDeletedGivesNothing(t *testing.T) {
	deleting := strings.NewReplacer("metadata: {", "metadata: {deletionTimestamp: '2030-01-01T00:00:00Z', ")
	compiled, _ := policytest.CompileAnyway(t, policytest.People+deleting.Replace(policytest.Account("dana")+
		policytest.Object("PathGrant", "a", "{subjects: [{user: ann}], bucket: scans, root: a}")+policytest.Object("Revocation", "r", "{user: bob, disabled: true}")))
	if data := compiled.Bundle.Data; len(data.Accounts) > 0 || len(data.Grants.Of("user:ann")) > 0 || !data.Revocations["bob"].Disabled {
		t.Errorf("got %+v", data)
	}
}
