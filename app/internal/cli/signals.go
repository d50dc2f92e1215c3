package cli

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"sync/atomic"
	"syscall"
	"time"
)

const (
	// stopGrace is how long further signals are ignored after the first, so that an
	// impatient Ctrl-C does not leave a radio transmitting.
	stopGrace    = 5 * time.Second
	terminalPoll = 100 * time.Millisecond
)

var (
	// nohup must be read before anything asks for the signal.
	nohup = signal.Ignored(syscall.SIGHUP)
	// reloading is set once SIGHUP no longer means stop.
	reloading atomic.Bool
)

// untilStopped returns a context that ends on SIGINT, SIGTERM, SIGQUIT or SIGHUP.
func untilStopped() context.Context {
	// A closed pipe must be an error that is cleaned up after, not sudden death.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	signals := make(chan os.Signal, 4)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM, syscall.SIGQUIT)
	if !nohup {
		signal.Notify(signals, syscall.SIGHUP)
	}
	ctx, stop := context.WithCancel(context.Background())
	go func() {
		for <-signals == syscall.SIGHUP && reloading.Load() {
		}
		stop()
		time.Sleep(stopGrace)
		signal.Stop(signals)
	}()
	return ctx
}

// AsDaemon makes SIGHUP a request to reload. Since the signal then no longer
// tells of a closed terminal, the terminal is watched instead: the context that
// is returned ends when it goes, unless the program was started with nohup.
func AsDaemon(ctx context.Context) (_ context.Context, reload <-chan os.Signal, release context.CancelFunc) {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	reloading.Store(true)
	ctx, stop := context.WithCancel(ctx)
	if !nohup && openTerminal() == nil {
		go func() {
			for ; ctx.Err() == nil; time.Sleep(terminalPoll) {
				// Other errors, such as a lack of descriptors, say nothing of the terminal.
				if err := openTerminal(); errors.Is(err, syscall.ENXIO) || errors.Is(err, syscall.EIO) {
					stop()
				}
			}
		}()
	}
	return ctx, hangups, stop
}

// openTerminal succeeds while the process has a controlling terminal.
func openTerminal() error {
	f, err := os.OpenFile("/dev/tty", os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return err
	}
	return f.Close()
}
