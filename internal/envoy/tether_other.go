//go:build !linux

package envoy

import (
	"errors"
	"os/exec"
	"strconv"
	"syscall"
)

// startTethered starts cmd, and a watchdog shell that kills cmd when the current process ends for any reason. The shell notices the end
// by reading from a pipe that only the current process holds open.
func startTethered(cmd *exec.Cmd) (release func(), err error) {
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	watchdog := exec.Command("/bin/sh", "-c", `read -r _ || kill -KILL "$0"`, strconv.Itoa(cmd.Process.Pid))
	watchdog.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	pipe, err := watchdog.StdinPipe()
	if err == nil {
		err = watchdog.Start()
	}
	if err != nil {
		return nil, errors.Join(err, cmd.Process.Kill(), cmd.Wait())
	}
	return func() {
		_, _ = pipe.Write([]byte("\n"))
		_ = watchdog.Wait()
	}, nil
}
