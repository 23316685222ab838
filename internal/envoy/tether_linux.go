package envoy

import (
	"os/exec"
	"syscall"
)

// startTethered starts cmd so that the kernel kills it when this process ends, however that happens.
func startTethered(cmd *exec.Cmd) (release func(), err error) {
	cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL
	return func() {}, cmd.Start()
}
