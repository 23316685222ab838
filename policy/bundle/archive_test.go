package bundle_test

import (
	"bytes"
	"maps"
	"strings"
	"testing"

	opabundle "github.com/open-policy-agent/opa/v1/bundle"

	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy/bundle"
)

func write(t *testing.T, b *bundle.Bundle) []byte {
	t.Helper()
	var archive bytes.Buffer
	if err := b.Write(&archive); err != nil {
		t.Fatal(err)
	}
	return archive.Bytes()
}

func TestRoundTrip(t *testing.T) {
	written := policytest.Compile(t, policytest.Library).Bundle
	archive := write(t, written)
	read, err := bundle.Read(bytes.NewReader(archive))
	if err != nil {
		t.Fatal(err)
	}
	if read.Revision != written.Revision || !maps.Equal(read.Modules, written.Modules) || !bytes.Equal(write(t, read), archive) {
		t.Errorf("read %+v, want %+v", read, written)
	}
}

func TestOPAReadsTheArchive(t *testing.T) {
	written := policytest.Compile(t, policytest.Library).Bundle
	read, err := opabundle.NewReader(bytes.NewReader(write(t, written))).Read()
	if err != nil {
		t.Fatal(err)
	}
	if read.Manifest.Revision != written.Revision || len(read.Modules) != len(written.Modules) || read.Data[bundle.Root] == nil {
		t.Errorf("OPA read the manifest %v and %d of %d modules", read.Manifest, len(read.Modules), len(written.Modules))
	}
}

func TestReadRefuses(t *testing.T) {
	good := write(t, &bundle.Bundle{Data: bundle.Data{Version: bundle.FormatVersion}})
	flipped := bytes.Clone(good)
	flipped[len(flipped)-6] ^= 1
	for _, tc := range []struct {
		name    string
		archive []byte
		want    string
	}{
		{"empty", nil, "reading the bundle"},
		{"cut short", good[:len(good)/2], "reading the bundle"},
		{"wrong checksum", flipped, "checksum"},
		{"another version", write(t, &bundle.Bundle{Data: bundle.Data{Version: 2}}), "format version 2"},
	} {
		if _, err := bundle.Read(bytes.NewReader(tc.archive)); err == nil || !strings.Contains(err.Error(), tc.want) {
			t.Errorf("%s: got %v, want %q", tc.name, err, tc.want)
		}
	}
}

func TestRevisionFollowsTheContent(t *testing.T) {
	seal := func(b bundle.Bundle) string {
		if err := b.Seal(); err != nil {
			t.Fatal(err)
		}
		return b.Revision
	}
	empty := seal(bundle.Bundle{})
	if seal(bundle.Bundle{Revision: "old"}) != empty {
		t.Error("the revision depends on the one before")
	}
	if seal(bundle.Bundle{Modules: map[string]string{"a.rego": ""}}) == empty || seal(bundle.Bundle{Data: bundle.Data{Version: 1}}) == empty {
		t.Error("a change left the revision as it was")
	}
}
