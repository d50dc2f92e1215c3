//go:build unix

package external

import (
	"os/exec"
	"syscall"
)

// isolate gives the process a group of its own. It then outlives a Ctrl-C for the frames
// under way, and its children end with it.
func isolate(cmd *exec.Cmd) { cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} }

func kill(cmd *exec.Cmd) { _ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) } // the group may be gone
