package external

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"syscall"
	"time"

	"github.com/polarsk/transceiver/estimate/channel"
)

// process is one running estimator.
type process struct {
	cmd      *exec.Cmd
	exited   chan struct{}
	in, out  *os.File // our ends of its standard input and output
	answers  *bufio.Reader
	request  []byte
	response []byte
}

func (c *Command) start() (*process, error) {
	theirIn, in, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer func() { _ = theirIn.Close() }()
	out, theirOut, err := os.Pipe()
	if err != nil {
		return nil, errors.Join(err, in.Close())
	}
	defer func() { _ = theirOut.Close() }()
	p := &process{cmd: exec.Command(c.words[0], c.words[1:]...), exited: make(chan struct{}), in: in, out: out, answers: bufio.NewReader(out)}
	p.cmd.Stdin, p.cmd.Stdout, p.cmd.Stderr, p.cmd.WaitDelay = theirIn, theirOut, c.log, time.Second
	isolate(p.cmd)
	if err := p.cmd.Start(); err != nil {
		return nil, errors.Join(err, in.Close(), out.Close())
	}
	go func() {
		_ = p.cmd.Wait() // explain reads its state
		close(p.exited)
	}()
	return p, nil
}

// ask writes while it reads, so that a process which answers too early cannot block both sides.
func (p *process) ask(dst *channel.Track, o *channel.Observation, timeout time.Duration) error {
	deadline := time.Now().Add(timeout)
	if err := errors.Join(p.in.SetWriteDeadline(deadline), p.out.SetReadDeadline(deadline)); err != nil {
		return err
	}
	p.request = appendRequest(p.request[:0], o)
	written := make(chan error, 1)
	go func() {
		_, err := p.in.Write(p.request)
		written <- err
	}()
	err := p.readAnswer(dst)
	if err == nil {
		err = <-written
	}
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return fmt.Errorf("gave no whole answer within %v: it must read each request to its end, write as many values as its shape says, and flush; if it is only slow, raise --estimator-timeout", timeout)
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, syscall.EPIPE):
		return p.explainEnd()
	}
	return err
}

func (p *process) explainEnd() error {
	select {
	case <-p.exited:
		return fmt.Errorf("ended (%v) before it had answered: it must serve requests until its input ends, and any message of its own is above", p.cmd.ProcessState)
	case <-time.After(2 * time.Second):
		return errors.New("closed its standard input or output before it had answered: it must keep both open")
	}
}

// stop ends the process's input, and after the grace the process.
func (p *process) stop(grace time.Duration) {
	_ = p.in.Close()
	select {
	case <-p.exited:
	case <-time.After(grace):
	}
	kill(p.cmd)
	<-p.exited
	_ = p.out.Close()
}
