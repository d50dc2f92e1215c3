// Package external runs a channel estimator in other processes, over the protocol of
// docs/python.md. A request holds all that is known of one frame, so any process may take any frame.
package external

import (
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/kballard/go-shellquote"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/estimate/channel"
	"github.com/polarsk/transceiver/internal/store/config"
)

// Command is the processes of one command line: as many as ever work at once.
type Command struct {
	line    string
	words   []string
	timeout time.Duration
	log     io.Writer
	failed  func()

	mu   sync.Mutex
	idle []*process
	err  error
}

// Start runs a first process, so that a wrong name fails before any output is touched. The
// line is split as a shell would split it, but no shell runs. What a process writes to
// standard error goes to log. The first failure calls failed, and Close returns it.
func Start(line string, timeout time.Duration, log io.Writer, failed func()) (*Command, error) {
	words, err := shellquote.Split(line)
	if err != nil || len(words) == 0 {
		return nil, config.Errorf(`--estimator-command %q is no command line: give a program and its arguments, such as "python3 wiener.py"`, line)
	}
	c := &Command{line: line, words: words, timeout: timeout, log: &lockedWriter{w: log}, failed: failed}
	p, err := c.start()
	if err != nil {
		return nil, config.Errorf(`--estimator-command: %w: give a program that can be run, such as "python3 wiener.py"`, err)
	}
	c.idle = append(c.idle, p)
	return c, nil
}

// NewEstimator returns an estimator that asks the Command. Once that has failed, its channel
// is zero, so that no frame is decoded in the command's name.
func (c *Command) NewEstimator() estimate.Estimator { return estimator{c} }

type estimator struct{ *Command }

func (estimator) Smooth([]estimate.Sounding) {}
func (estimator) UsesDecisions() bool        { return false }
func (estimator) UsesSoftSymbols() bool      { return false }

func (e estimator) Track(dst *channel.Track, o *channel.Observation) {
	p, err := e.take()
	if err == nil {
		if err = p.ask(dst, o, e.timeout); err != nil {
			p.stop(0)
		}
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if err == nil {
		e.idle = append(e.idle, p)
		return
	}
	for _, feeds := range dst.H {
		clear(feeds[0])
		clear(feeds[1])
	}
	if dst.Error = dst.Error[:0]; e.err == nil {
		e.err = fmt.Errorf("the estimator command %q %w", e.line, err)
		e.failed()
	}
}

func (c *Command) take() (*process, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.err != nil {
		return nil, c.err
	}
	if last := len(c.idle) - 1; last >= 0 {
		p := c.idle[last]
		c.idle = c.idle[:last]
		return p, nil
	}
	p, err := c.start()
	if err != nil {
		return nil, fmt.Errorf("cannot be started again: %w", err)
	}
	return p, nil
}

// Err returns the first failure.
func (c *Command) Err() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.err
}

// Close ends the processes, once no estimator is in use.
func (c *Command) Close() error {
	const grace = 2 * time.Second // after the end of its input, for a process to save its work
	c.mu.Lock()
	defer c.mu.Unlock()
	var stopping sync.WaitGroup
	for _, p := range c.idle {
		stopping.Go(func() { p.stop(grace) })
	}
	stopping.Wait()
	c.idle = nil
	return c.err
}

type lockedWriter struct {
	mu sync.Mutex
	w  io.Writer
}

func (l *lockedWriter) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.w.Write(p)
}
