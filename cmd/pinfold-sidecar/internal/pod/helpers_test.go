package pod

import (
	"bytes"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy/bundle"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// revision returns a bundle in which ann has the given roots. Its name is its ETag too.
func revision(t *testing.T, name string, roots ...string) *bundle.Bundle {
	t.Helper()
	b := policytest.Compile(t, policytest.Object("Gate", "drive", `{routes: [{match: GET /open, accept: [public]}]}`)).Bundle
	grants := map[string][]bundle.Grant{}
	for _, root := range roots {
		grants["user:ann"] = append(grants["user:ann"], bundle.Grant{Bucket: "files", Root: root})
	}
	b.Revision = name
	b.Data.Grants = bundle.NewGrantIndex(grants)
	return b
}

func snapshotOf(t *testing.T, b *bundle.Bundle) *update {
	t.Helper()
	var archive bytes.Buffer
	must(t, b.Write(&archive))
	return &update{ETag: b.Revision, Archive: archive.Bytes(), Secrets: bundle.Secrets{"key": []byte("first")}, SecretsVersion: "first"}
}

func deltaOf(t *testing.T, from, to *bundle.Bundle) *update {
	t.Helper()
	var archive bytes.Buffer
	must(t, to.WriteDelta(&archive, bundle.Changes(&from.Data, &to.Data)))
	return &update{ETag: to.Revision, Delta: true, Archive: archive.Bytes(), SecretsVersion: "first"}
}

// after returns the result of applying the updates to p, which may be nil.
func after(t *testing.T, p *policy, updates ...*update) *policy {
	t.Helper()
	for _, u := range updates {
		var err error
		p, err = p.with(u, time.Now())
		must(t, err)
	}
	return p
}
