package main

import (
	"archive/tar"
	"bytes"
	"debug/elf"
	"io"
	"log"
	"net/http/httptest"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-containerregistry/pkg/name"
	"github.com/google/go-containerregistry/pkg/registry"
	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/layout"
	"github.com/google/go-containerregistry/pkg/v1/mutate"
	"github.com/google/go-containerregistry/pkg/v1/remote"
	"github.com/google/go-containerregistry/pkg/v1/validate"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestTheArchiveAndThePushedImageAreStaticNonRootAndForBothArchitectures(t *testing.T) {
	server := httptest.NewServer(registry.New(registry.Logger(log.New(io.Discard, "", 0))))
	defer server.Close()
	o := options{repository: strings.TrimPrefix(server.URL, "http://") + "/team", tag: "v1", architectures: "amd64,arm64", out: t.TempDir(), push: true}
	if err := o.publish(t.Context(), "./testdata/hello"); err != nil {
		t.Fatal(err)
	}

	unpacked := t.TempDir()
	must(exec.CommandContext(t.Context(), "tar", "-xf", filepath.Join(o.out, "hello.tar"), "-C", unpacked).Output())
	top := must(layout.ImageIndexFromPath(unpacked))
	entry := must(top.IndexManifest()).Manifests[0]
	reference := o.repository + "/hello:v1"
	if got := entry.Annotations["io.containerd.image.name"]; got != reference {
		t.Errorf("the archive calls its image %q, want %q", got, reference)
	}
	index := must(top.ImageIndex(entry.Digest))
	if err := validate.Index(index); err != nil {
		t.Error(err)
	}
	if pushed := must(remote.Head(must(name.NewTag(reference)))); pushed.Digest != entry.Digest {
		t.Errorf("the registry has %s, and the archive %s", pushed.Digest, entry.Digest)
	}

	var machines []elf.Machine
	for _, manifest := range must(index.IndexManifest()).Manifests {
		machines = append(machines, checkImage(t, must(index.Image(manifest.Digest))))
	}
	if want := []elf.Machine{elf.EM_X86_64, elf.EM_AARCH64}; !slices.Equal(machines, want) {
		t.Errorf("the programs are for %v, want %v", machines, want)
	}
}

func checkImage(t *testing.T, image v1.Image) elf.Machine {
	t.Helper()
	config := must(image.ConfigFile()).Config
	files := tar.NewReader(mutate.Extract(image))
	if header := must(files.Next()); config.User != "65532:65532" || config.Entrypoint[0] != "/"+header.Name || header.Mode&0o005 != 0o005 {
		t.Errorf("the image runs %v as %q, and holds %s with mode %o", config.Entrypoint, config.User, header.Name, header.Mode)
	}
	program := must(elf.NewFile(bytes.NewReader(must(io.ReadAll(files)))))
	if program.Section(".interp") != nil {
		t.Error("the program needs a dynamic loader, which the image lacks")
	}
	return program.Machine
}
