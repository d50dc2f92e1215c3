package linkcmd

import (
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

// startInTerminal gives p a controlling terminal, which closes with the result.
func (p *process) startInTerminal() *os.File {
	t := p.b.T
	window, err := os.OpenFile("/dev/ptmx", os.O_RDWR|syscall.O_NOCTTY, 0)
	must(t, err)
	must(t, unix.IoctlSetPointerInt(int(window.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetInt(int(window.Fd()), unix.TIOCGPTN)
	must(t, err)
	terminal, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|syscall.O_NOCTTY, 0)
	must(t, err)
	p.Stdin, p.SysProcAttr = terminal, &syscall.SysProcAttr{Setsid: true, Setctty: true}
	p.start()
	must(t, terminal.Close())
	return window
}

func TestClosedTerminal(t *testing.T) {
	for _, device := range []string{"/dev/pts/ptmx", "/dev/ptmx", "/dev/tty"} {
		if _, err := os.Stat(device); err != nil {
			t.Skip("this system has no terminals:", err)
		}
	}
	t.Parallel()
	// env sets the signal's disposition, whatever the tests were started with.
	for disposition, stops := range map[string]bool{"--default-signal=HUP": true, "--ignore-signal=HUP": false} {
		t.Run(disposition, func(t *testing.T) {
			b := newBench(t)
			rxd, address := b.listen("--once")
			txd := b.command("txd --input udp:127.0.0.1:0 --radio sim:" + address)
			env, err := exec.LookPath("env")
			must(t, err)
			txd.Path, txd.Args = env, append([]string{env, disposition}, txd.Args...)
			window := txd.startInTerminal()
			txd.logs("transmitting")
			txd.signal(syscall.SIGHUP).logs("(?s)SIGHUP reads.*msg=status")

			must(t, window.Close())
			if !stops {
				txd.logs("(?s)SIGHUP reads.*msg=status.*msg=status.*msg=status") // many looks at the terminal later
				txd.signal(syscall.SIGHUP).logs("(?s)SIGHUP reads.*msg=status.*SIGHUP reads.*msg=status")
				txd.signal(syscall.SIGTERM)
			}
			txd.exits(0, "finished")
			rxd.exits(0, "transfer complete")
		})
	}
}
