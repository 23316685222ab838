package bundle_test

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/open-policy-agent/opa/v1/ast"
	opabundle "github.com/open-policy-agent/opa/v1/bundle"
	"github.com/open-policy-agent/opa/v1/metrics"
	"github.com/open-policy-agent/opa/v1/storage"
	"github.com/open-policy-agent/opa/v1/storage/inmem"
	"pgregory.net/rapid"

	"pinfold.dev/pinfold/policy/bundle"
)

func TestMain(m *testing.M) {
	// These are defaults, so that runs repeat. The command line overrides them.
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "100", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

// indexOf draws from few keys, so that steps meet, and from those that a path could mistake.
func indexOf[T any](values ...T) *rapid.Generator[map[string]T] {
	keys := rapid.SampledFrom([]string{"user:ann", "a/b", "a%2Fb", "/", "..", "~1", "~0", "-", "0", "写 真+"})
	return rapid.MapOfN(keys, rapid.SampledFrom(values), 0, 5)
}

var bundles = rapid.Custom(func(t *rapid.T) *bundle.Bundle {
	b := &bundle.Bundle{Modules: map[string]string{"pinfold/x.rego": "package pinfold.x\n"}, Data: bundle.Data{
		Version:      bundle.FormatVersion,
		Gate:         rapid.SampledFrom([]bundle.Gate{{}, {MaxAge: 60, Custom: &bundle.Custom{}}, {Shadow: true}}).Draw(t, "gate"),
		Buckets:      indexOf(bundle.Bucket{}, bundle.Bucket{Name: "b", SignOut: true}).Draw(t, "buckets"),
		Grants:       bundle.NewGrantIndex(indexOf(nil, []bundle.Grant{{Root: "a/", ExpiresAt: 9}}, []bundle.Grant{{Root: "a/"}, {}}).Draw(t, "grants")),
		FormerGrants: indexOf(nil, []bundle.FormerGrant{{Root: "a/", Until: 9}}).Draw(t, "former"),
		Permits:      indexOf(nil, []bundle.Permit{{Role: "admin"}}).Draw(t, "permits"),
		Tokens:       indexOf(bundle.Token{}, bundle.Token{Owner: "ann", IssuedAt: 9}).Draw(t, "tokens"),
		TokenHashes:  indexOf("", "token").Draw(t, "hashes"),
		Revocations:  indexOf(bundle.Revocation{}, bundle.Revocation{CutOff: 9}, bundle.Revocation{Disabled: true}).Draw(t, "revocations"),
	}}
	check(t, b.Seal())
	return b
})

func check(t rapid.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func snapshot(t rapid.TB, b *bundle.Bundle) []byte {
	var archive bytes.Buffer
	check(t, b.Write(&archive))
	return archive.Bytes()
}

// follow draws a history from first, and hands take a delta of one or more steps at a time.
func follow(t *rapid.T, first *bundle.Bundle, take func(delta []byte, want *bundle.Bundle)) {
	current := first
	for _, steps := range rapid.SliceOfN(rapid.SliceOfN(bundles, 0, 3), 1, 3).Draw(t, "history") {
		var changes []bundle.Change
		for _, next := range steps {
			changes = append(changes, bundle.Changes(&current.Data, &next.Data)...)
			current = next
		}
		var delta bytes.Buffer
		check(t, current.WriteDelta(&delta, changes))
		take(delta.Bytes(), current)
	}
}

func TestDeltasAddUpToTheSnapshot(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		have := bundles.Draw(t, "first")
		follow(t, have, func(delta []byte, want *bundle.Bundle) {
			before := snapshot(t, have)
			next, err := have.ReadDelta(bytes.NewReader(delta))
			check(t, err)
			if !bytes.Equal(snapshot(t, next), snapshot(t, want)) {
				t.Fatalf("got %+v, want %+v", next, want)
			}
			if !bytes.Equal(snapshot(t, have), before) {
				t.Fatal("the delta changed the bundle that it was applied to")
			}
			have = next
		})
	})
}

// activate gives an archive to stock OPA, and returns the data that it then has, in JSON.
func activate(t *rapid.T, store storage.Store, archive []byte) string {
	ctx := context.Background()
	read, err := opabundle.NewReader(bytes.NewReader(archive)).Read()
	check(t, err)
	check(t, storage.Txn(ctx, store, storage.WriteParams, func(txn storage.Transaction) error {
		return opabundle.Activate(&opabundle.ActivateOpts{
			Ctx: ctx, Store: store, Txn: txn, Compiler: ast.NewCompiler(), Metrics: metrics.New(),
			Bundles: map[string]*opabundle.Bundle{"pinfold": &read},
		})
	}))
	data, err := storage.ReadOne(ctx, store, storage.Path{bundle.Root})
	check(t, err)
	encoded, err := json.Marshal(data)
	check(t, err)
	return string(encoded)
}

func TestOPAActivatesDeltas(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		first := bundles.Draw(t, "first")
		store := inmem.New()
		activate(t, store, snapshot(t, first))
		follow(t, first, func(delta []byte, want *bundle.Bundle) {
			if got, want := activate(t, store, delta), activate(t, inmem.New(), snapshot(t, want)); got != want {
				t.Fatalf("OPA has %s, want %s", got, want)
			}
		})
	})
}

// A field that deltas left out would stay as it was in every running sidecar, and Rego would read it as absent.
func TestChangesCoverEveryIndex(t *testing.T) {
	for field := range reflect.TypeFor[bundle.Data]().Fields() {
		var data bundle.Data
		switch index := reflect.ValueOf(&data).Elem().FieldByIndex(field.Index); field.Name {
		case "Version", "Gate":
			continue
		case "Grants":
			data.Grants = bundle.NewGrantIndex(map[string][]bundle.Grant{"k": nil})
		default:
			index.Set(reflect.MakeMap(field.Type))
			index.SetMapIndex(reflect.ValueOf("k"), reflect.Zero(field.Type.Elem()))
		}
		want := []bundle.Change{{Index: strings.TrimSuffix(field.Tag.Get("json"), ",omitempty"), Key: "k", Added: true}}
		if got := bundle.Changes(&bundle.Data{}, &data); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %v, want %v", field.Name, got, want)
		}
		if data.EntryJSON(want[0].Index, "k") == "" || data.EntryJSON(want[0].Index, "other") != "" {
			t.Errorf("%s: Rego would not read the entries as they are", field.Name)
		}
	}
}

func deltaOf(t *testing.T, operations string) []byte {
	t.Helper()
	var out bytes.Buffer
	zip := gzip.NewWriter(&out)
	files := tar.NewWriter(zip)
	content := fmt.Appendf(nil, `{"data": [%s]}`, operations)
	check(t, files.WriteHeader(&tar.Header{Name: "patch.json", Size: int64(len(content))}))
	_, err := files.Write(content)
	check(t, errors.Join(err, files.Close(), zip.Close()))
	return out.Bytes()
}

func TestReadDeltaRefuses(t *testing.T) {
	base := &bundle.Bundle{Data: bundle.Data{Version: bundle.FormatVersion}}
	good := deltaOf(t, `{"op": "upsert", "path": "/pinfold/revocations/ann", "value": {"cut_off": 9}}`)
	if next, err := base.ReadDelta(bytes.NewReader(good)); err != nil || next.Data.Revocations["ann"].CutOff != 9 {
		t.Fatalf("a good delta gave %v, %v", next, err)
	}
	for name, delta := range map[string][]byte{
		"a snapshot":             write(t, base),
		"one cut short":          good[:len(good)-4],
		"no operations":          deltaOf(t, ``),
		"another format":         deltaOf(t, `{"op": "upsert", "path": "/pinfold/version", "value": 2}`),
		"an unknown operation":   deltaOf(t, `{"op": "move", "path": "/pinfold/revocations/ann"}`),
		"an upsert of nothing":   deltaOf(t, `{"op": "upsert", "path": "/pinfold/revocations/ann"}`),
		"a value of wrong shape": deltaOf(t, `{"op": "upsert", "path": "/pinfold/revocations/ann", "value": 9}`),
		"a bad escape":           deltaOf(t, `{"op": "remove", "path": "/pinfold/grants/%zz"}`),
	} {
		if _, err := base.ReadDelta(bytes.NewReader(delta)); err == nil {
			t.Errorf("%s was read", name)
		}
	}
}
