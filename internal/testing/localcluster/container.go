package localcluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	corev1 "k8s.io/api/core/v1"

	"pinfold.dev/pinfold/internal/operatorapi"
)

// gracePeriod is how long a container gets between SIGTERM and SIGKILL.
const gracePeriod = 30 * time.Second

// nodeMemory is the memory limit of a container that has none.
const nodeMemory = 16 << 30

var errExited = errors.New("exited")

// Container is one container of a Pod.
type Container struct {
	pod       *Pod
	spec      corev1.Container
	program   string
	args, env []string
	logPath   string

	mu      sync.Mutex
	process *os.Process
	// exited is closed when process has ended.
	exited chan struct{}
}

// newContainer does what a container runtime would: mount paths become directories, a Service's name
// becomes its address, and the pod's own address takes the place of a network namespace.
func (p *Pod) newContainer(spec corev1.Container, program string) *Container {
	c := &Container{pod: p, spec: spec, program: program, logPath: filepath.Join(p.dir, spec.Name+".log")}
	c.env = []string{"KUBECONFIG=" + p.kubeconfig(), operatorapi.BindVariable + "=" + p.IP, "GORACE=atexit_sleep_ms=0"}
	var replacements []string
	for _, mount := range spec.VolumeMounts {
		replacements = append(replacements, mount.MountPath, p.Volume(mount.Name))
	}
	for name, link := range p.cluster.services {
		host, _, _ := net.SplitHostPort(link.Address())
		replacements = append(replacements, name, host)
	}
	for _, variable := range spec.Env {
		if from := variable.ValueFrom; from != nil && from.FieldRef != nil && from.FieldRef.FieldPath == "status.podIP" {
			variable.Value = p.IP
		}
		if from := variable.ValueFrom; from != nil && from.ResourceFieldRef != nil {
			variable.Value = strconv.FormatInt(cmp.Or(spec.Resources.Limits.Memory().Value(), nodeMemory), 10)
		}
		c.env = append(c.env, variable.Name+"="+variable.Value)
		replacements = append(replacements, "$("+variable.Name+")", variable.Value)
	}
	// Services here forget a pod at once, so nothing has to wait for that.
	replacements = append(replacements, "--shutdown-delay=5s", "--shutdown-delay=0s")
	for _, arg := range spec.Args {
		c.args = append(c.args, strings.NewReplacer(replacements...).Replace(arg))
	}
	return c
}

// Start starts the container, which must not be running, and waits for its startup probe.
func (c *Container) Start(ctx context.Context) error {
	if err := c.Launch(); err != nil {
		return err
	}
	return await(ctx, func(ctx context.Context) error {
		if !c.Running() {
			return c.exitError()
		}
		return c.pod.probe(ctx, c.spec.StartupProbe)
	})
}

// Launch starts the container, which must not be running, and does not wait.
func (c *Container) Launch() error {
	log, err := os.OpenFile(c.logPath, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	cmd := exec.CommandContext(context.Background(), c.program, c.args...) //nolint:gosec // The program is our own build.
	cmd.Env = c.env
	cmd.Stdout = log
	cmd.Stderr = log
	// In a group of its own it does not get the terminal's Ctrl-C, and so is stopped in its turn.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := errors.Join(cmd.Start(), log.Close()); err != nil {
		return err
	}
	exited := make(chan struct{})
	go func() {
		_ = cmd.Wait() // Its log tells why.
		close(exited)
	}()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.process = cmd.Process
	c.exited = exited
	return nil
}

func (c *Container) current() (*os.Process, <-chan struct{}) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.process, c.exited
}

// PID returns the ID of the container's latest process.
func (c *Container) PID() int {
	process, _ := c.current()
	return process.Pid
}

// Running reports whether the container has been started and has not ended.
func (c *Container) Running() bool {
	process, exited := c.current()
	select {
	case <-exited:
		return false
	default:
		return process != nil
	}
}

// Signal signals the container, if it is running.
func (c *Container) Signal(signal syscall.Signal) {
	if process, _ := c.current(); process != nil {
		_ = process.Signal(signal)
	}
}

// Stop signals the container, if it is running, and waits for it to end.
func (c *Container) Stop(signal syscall.Signal) {
	process, exited := c.current()
	if process == nil {
		return
	}
	_ = process.Signal(signal)
	impatience := time.AfterFunc(gracePeriod, func() { _ = process.Kill() })
	defer impatience.Stop()
	<-exited
}

func (c *Container) exitError() error {
	output, _ := os.ReadFile(c.logPath)
	return fmt.Errorf("%s of %s %w:\n%s", c.spec.Name, c.pod.Name, errExited, output[max(0, len(output)-2000):])
}
