// Package rftest checks that a backend keeps the rules of package rf.
//
// The suite needs a link: samples x written to a Sink must reach a Source as
//
//	y[c][n] = g[c]·x[c][n-d] + w[c][n]
//
// with one whole delay d for all channels, complex gains g[c] of magnitude 0.1
// or more, and small noise w. A simulator is therefore given an ideal channel,
// and a radio a cable.
//
// No check has a tight deadline. Run the suite under the race detector.
package rftest

import (
	"cmp"
	"context"
	"errors"
	"io"
	"math"
	"sync"
	"testing"
	"time"

	"github.com/polarsk/transceiver/rf"
)

// patience bounds every wait, so that a hang fails one check by name.
const patience = 60 * time.Second

// Backend describes what is tested.
type Backend struct {
	// Open returns the two ends of a new link, which may be one Device. The
	// suite closes them.
	Open func(t *testing.T) (tx, rx rf.Device)
	// Config opens both streams. Channels defaults to 2 and SampleRateHz to 2e6.
	Config rf.Config
	// Stored is set for files: the Source opens after the Sink has closed, and
	// ends with io.EOF after the last sample. Otherwise the Source opens first
	// and the two run together.
	Stored bool
	// Exact demands d = 0, g = 1 and w = 0.
	Exact bool
	// MaxErrorDB bounds the power of w over that of the signal. Zero means -30.
	MaxErrorDB float64
	// Samples is the length of the test signal, at least 2000. Zero means 50000.
	// It should exceed the backend's buffers.
	Samples int
}

// Run checks the backend, one subtest for each rule.
func Run(t *testing.T, b Backend) {
	b.Config.Channels = cmp.Or(b.Config.Channels, 2)
	b.Config.SampleRateHz = cmp.Or(b.Config.SampleRateHz, 2e6)
	b.MaxErrorDB = cmp.Or(b.MaxErrorDB, -30)
	b.Samples = cmp.Or(b.Samples, 50000)
	t.Run("CarriesSamplesInAnyChunks", b.carries)
	t.Run("WritesOnAfterFlush", b.writesOnAfterFlush)
	t.Run("ReadsOnAfterCancel", b.readsOnAfterCancel)
	t.Run("CancelEndsAWaitingRead", b.cancelEndsRead)
	t.Run("ClosedStreamsSaySo", b.closed)
}

// link is one Sink and one Source under test.
type link struct {
	Backend
	t      *testing.T
	ctx    context.Context
	rx     rf.Device
	sink   rf.Sink
	source rf.Source
}

func (b Backend) open(t *testing.T) *link {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	t.Cleanup(cancel)
	tx, rx := b.Open(t)
	l := &link{Backend: b, t: t, ctx: ctx, rx: rx}
	l.closeLater("the transmitting Device", tx)
	if rx != tx {
		l.closeLater("the receiving Device", rx)
	}
	if !b.Stored {
		l.openSource()
	}
	var err error
	if l.sink, err = tx.OpenSink(ctx, b.Config); err != nil {
		t.Fatalf("OpenSink: %v", err)
	}
	l.closeLater("the Sink", l.sink)
	l.checkInfo("Sink", l.sink.Info())
	return l
}

func (l *link) openSource() {
	var err error
	if l.source, err = l.rx.OpenSource(l.ctx, l.Config); err != nil {
		l.t.Fatalf("OpenSource: %v", err)
	}
	l.closeLater("the Source", l.source)
	l.checkInfo("Source", l.source.Info())
}

func (l *link) closeLater(what string, c io.Closer) {
	l.t.Cleanup(func() {
		if err := c.Close(); err != nil {
			l.t.Errorf("closing %s: %v", what, err)
		}
	})
}

func (l *link) checkInfo(what string, info rf.Info) {
	if info.Channels != l.Config.Channels {
		l.t.Fatalf("%s has %d channels, want %d", what, info.Channels, l.Config.Channels)
	}
	if !(info.SampleRateHz > 0) || math.IsInf(info.SampleRateHz, 0) {
		l.t.Errorf("%s has sample rate %g", what, info.SampleRateHz)
	}
	if f := info.FrequencyHz; f != 0 && l.Config.FrequencyHz != 0 && f != l.Config.FrequencyHz {
		l.t.Errorf("%s is centred on %g Hz, want %g", what, f, l.Config.FrequencyHz)
	}
	if !(info.FullScale >= 0) || info.Description == "" {
		l.t.Errorf("%s has full scale %g and description %q", what, info.FullScale, info.Description)
	}
}

// send writes and flushes each burst in turn, and reports the outcome on the
// channel it returns. For a file it does so before it opens the Source.
func (l *link) send(bursts ...[][]complex64) <-chan error {
	done := make(chan error, 1)
	ctx, cancel := context.WithCancel(l.ctx)
	var writer sync.WaitGroup
	writer.Go(func() {
		for _, burst := range bursts {
			if err := writeBurst(ctx, l.sink, burst); err != nil {
				done <- err
				return
			}
		}
		done <- nil
	})
	l.t.Cleanup(func() { cancel(); writer.Wait() })
	if l.Stored {
		writer.Wait()
		if err := l.sink.Close(); err != nil {
			l.t.Fatalf("closing the Sink: %v", err)
		}
		l.openSource()
	}
	return done
}

// deliver sends the bursts and checks that each arrives whole without the Sink
// being closed. before runs once both streams are open.
func (l *link) deliver(before func(), bursts ...[][]complex64) {
	done := l.send(bursts...)
	sourceInfo := l.source.Info()
	before()
	r := reader{link: l, got: make([][]complex64, l.Config.Channels)}
	for _, burst := range bursts {
		r.expect(burst)
	}
	if l.Stored {
		for range 2 {
			if n, _, err := l.source.Read(l.ctx, planes(l.Config.Channels, 8)); n != 0 || err != io.EOF || len(r.got[0]) != 0 {
				l.t.Errorf("after the last sample: %d extra samples and error %v, want io.EOF", n+len(r.got[0]), err)
			}
		}
	}
	// A flush may send silence, which has to go somewhere.
	ctx, cancel := context.WithCancel(l.ctx)
	var drain sync.WaitGroup
	drain.Go(func() { _ = readUntilError(ctx, l.source) })
	err := <-done
	cancel()
	drain.Wait()
	if err != nil {
		l.t.Errorf("sending: %v", err)
	}
	if l.source.Info() != sourceInfo {
		l.t.Errorf("Info changed from %+v to %+v", sourceInfo, l.source.Info())
	}
	if n := l.sink.Underflows(); n < 0 || n > 0 && !l.sink.Info().RealTime {
		l.t.Errorf("the Sink counts %d underflows", n)
	}
}

func (b Backend) carries(t *testing.T) {
	b.open(t).deliver(func() {}, signal(1, b.Config.Channels, b.Samples))
}

func (b Backend) writesOnAfterFlush(t *testing.T) {
	l := b.open(t)
	if err := l.sink.Flush(l.ctx); err != nil {
		t.Fatalf("Flush with nothing written: %v", err)
	}
	l.deliver(func() {}, signal(2, b.Config.Channels, 1001), signal(3, b.Config.Channels, 1999))
}

func (b Backend) readsOnAfterCancel(t *testing.T) {
	l := b.open(t)
	l.deliver(func() {
		ctx, cancel := context.WithCancel(l.ctx)
		cancel()
		if n, _, err := l.source.Read(ctx, planes(b.Config.Channels, 8)); n != 0 || !errors.Is(err, context.Canceled) {
			t.Fatalf("Read with a cancelled context = %d, %v", n, err)
		}
	}, signal(4, b.Config.Channels, 2000))
}

func (b Backend) cancelEndsRead(t *testing.T) {
	l := b.open(t)
	want := context.Canceled
	if b.Stored {
		<-l.send(signal(5, b.Config.Channels, 100))
		want = io.EOF // a file never waits
	}
	ctx, cancel := context.WithCancel(l.ctx)
	defer cancel()
	if !b.Stored {
		defer time.AfterFunc(20*time.Millisecond, cancel).Stop()
	}
	done := make(chan error, 1)
	go func() { done <- readUntilError(ctx, l.source) }()
	select {
	case err := <-done:
		if !errors.Is(err, want) {
			t.Errorf("Read ended with %v, want %v", err, want)
		}
	case <-l.ctx.Done():
		t.Fatal("Read ignores its context")
	}
}

func (b Backend) closed(t *testing.T) {
	l := b.open(t)
	if b.Stored {
		<-l.send(signal(6, b.Config.Channels, 100))
	}
	for range 2 {
		if err := errors.Join(l.sink.Close(), l.source.Close()); err != nil {
			t.Errorf("Close: %v", err)
		}
	}
	buf := planes(b.Config.Channels, 8)
	if err := l.sink.Write(l.ctx, buf); !errors.Is(err, rf.ErrClosed) {
		t.Errorf("Write after Close: %v", err)
	}
	if err := l.sink.Flush(l.ctx); !errors.Is(err, rf.ErrClosed) {
		t.Errorf("Flush after Close: %v", err)
	}
	if n, _, err := l.source.Read(l.ctx, buf); n != 0 || !errors.Is(err, rf.ErrClosed) {
		t.Errorf("Read after Close = %d, %v", n, err)
	}
}
