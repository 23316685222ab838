// Command images builds a container image of each Go program named, by default for amd64 and arm64, with no
// Docker, no registry and no base image. Each image holds one static program, and runs as a non-root user.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"strings"

	"github.com/google/go-containerregistry/pkg/authn"
	"github.com/google/go-containerregistry/pkg/name"
	"github.com/google/go-containerregistry/pkg/v1/remote"
)

type options struct {
	repository, tag, out, architectures string
	push                                bool
}

func main() {
	var o options
	flag.StringVar(&o.repository, "repository", "localhost", "what goes before each program's name in its image's name")
	flag.StringVar(&o.tag, "tag", "dev", "the images' tag")
	flag.StringVar(&o.out, "out", "dist", "the directory for the OCI archives")
	flag.StringVar(&o.architectures, "arch", "amd64,arm64", "the architectures, joined by commas")
	flag.BoolVar(&o.push, "push", false, "push the images too, with Docker's stored credentials")
	flag.Parse()
	for _, pkg := range flag.Args() {
		if err := o.publish(context.Background(), pkg); err != nil {
			log.Fatalf("%s: %v", pkg, err)
		}
	}
}

func (o options) publish(ctx context.Context, pkg string) (err error) {
	program := path.Base(pkg)
	reference := o.repository + "/" + program + ":" + o.tag
	tag, err := name.NewTag(reference, name.StrictValidation)
	if err != nil && o.push {
		return err
	}
	scratch, err := os.MkdirTemp("", "images-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(scratch)) }()

	binaries := map[string][]byte{}
	for architecture := range strings.SplitSeq(o.architectures, ",") {
		fmt.Printf("building %s for %s, which takes minutes the first time\n", program, architecture)
		binaries[architecture], err = compile(ctx, pkg, architecture, filepath.Join(scratch, architecture))
		if err != nil {
			return err
		}
	}
	index, err := newIndex(program, binaries)
	if err != nil {
		return err
	}
	archive := filepath.Join(o.out, program+".tar")
	if err := writeArchive(archive, filepath.Join(scratch, "layout"), index, reference, o.tag); err != nil {
		return err
	}
	fmt.Println("wrote", reference, "to", archive)
	if !o.push {
		return nil
	}
	return remote.WriteIndex(tag, index, remote.WithContext(ctx), remote.WithAuthFromKeychain(authn.DefaultKeychain))
}

func compile(ctx context.Context, pkg, architecture, to string) ([]byte, error) {
	build := exec.CommandContext(ctx, "go", "build", "-trimpath", "-ldflags=-s -w", "-o", to, pkg) //nolint:gosec // The caller names the package.
	build.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS=linux", "GOARCH="+architecture)
	if output, err := build.CombinedOutput(); err != nil {
		return nil, fmt.Errorf("building for %s: %w\n%s", architecture, err, output)
	}
	return os.ReadFile(to)
}
