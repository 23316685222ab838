package soak_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/test/internal/kube"
)

// mayMount is set in the environment of a run that has a mount namespace of its own.
const mayMount = "PINFOLD_SOAK_MAY_MOUNT"

// TestMain runs the tests again in a mount namespace, where they can make small disks without being
// root, and leave no mount behind.
func TestMain(m *testing.M) {
	unshare := []string{"unshare", "--user", "--map-root-user", "--mount"}
	if os.Getenv(mayMount) == "" && run(append(unshare, "mount", "-t", "tmpfs", "trial", os.TempDir())...) == nil {
		path, _ := exec.LookPath(unshare[0])
		panic(syscall.Exec(path, append(unshare, os.Args...), append(os.Environ(), mayMount+"=yes")))
	}
	m.Run()
}

func run(command ...string) error {
	if output, err := exec.CommandContext(context.Background(), command[0], command[1:]...).CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w: %s", command[0], err, output)
	}
	return nil
}

// disk is what a sidecar's state directory is on.
type disk interface {
	fill() error
	free() error
}

// newDisk restarts the pod's sidecar on a disk of its own.
func newDisk(tb testing.TB, pod kube.Pod) disk {
	tb.Helper()
	if os.Getenv(mayMount) == "" {
		tb.Log("this system allows no mount namespace, so a limit on the size of files stands in for a full disk")
		return sizeLimit{pod}
	}
	dir := pod.Volume("pinfold-state")
	pod.Sidecar().Stop(syscall.SIGTERM)
	e2e.Must(tb, run("mount", "-t", "tmpfs", "-o", "size=8m,mode=0700", "state", dir))
	tb.Cleanup(func() { e2e.Must(tb, run("umount", "--lazy", dir)) })
	e2e.Must(tb, pod.Sidecar().Start(tb.Context()))
	return smallDisk{filepath.Join(dir, "filler")}
}

type smallDisk struct{ filler string }

func (d smallDisk) fill() error {
	if err := os.WriteFile(d.filler, make([]byte, 9<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
		return errors.Join(errors.New("the disk is not full"), err)
	}
	return nil
}

func (d smallDisk) free() error { return os.Remove(d.filler) }

// sizeLimit fails every write of the sidecar that runs when it is set.
type sizeLimit struct{ pod kube.Pod }

func (l sizeLimit) fill() error { return l.set("0") }
func (l sizeLimit) free() error { return l.set("unlimited") }

func (l sizeLimit) set(bytes string) error {
	pid := l.pod.Sidecar().PID()
	// Another fault may have stopped the process.
	if err := run("prlimit", "--pid", strconv.Itoa(pid), "--fsize="+bytes+":"); syscall.Kill(pid, 0) == nil {
		return err
	}
	return nil
}
