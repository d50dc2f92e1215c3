package hwsim

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"time"

	"github.com/polarsk/transceiver/rf"
)

const (
	// pauseTime is how long a connected transmitter that has fallen silent is
	// waited for before noise fills the time.
	pauseTime = 100 * time.Millisecond
	// idleTick is how often noise is delivered meanwhile.
	idleTick = 10 * time.Millisecond
	// quietSamples of exact zeros show that a transmitter is between signals.
	// Anywhere else a stall is a slow transmitter, and silence would break a frame.
	quietSamples = 2
)

// source runs a Simulator on the goroutine that reads.
type source struct {
	cfg  Config
	info rf.Info
	log  *slog.Logger

	sim  *Simulator
	wire *pipe // of the transmitter being heard, or nil

	waiting <-chan announcement // a loopback whose Sink has not yet been seen

	server *server // nil for a loopback, like the next three
	idle   *Simulator
	timer  *time.Timer
	due    time.Time // when the next noise is; zero while samples flow

	chunk     *chunk // being fed to sim
	fed       int
	silence   int // blocks to feed before anything else
	zeros     int // samples of silence at the end of what was fed
	unflushed bool
	closed    bool
}

func newSource(sim Config, cfg rf.Config) *source {
	return &source{cfg: sim, log: cfg.Logger(), info: rf.Info{
		Channels: cfg.Channels, SampleRateHz: cfg.SampleRateHz, FrequencyHz: cfg.FrequencyHz, FullScale: sim.FullScale(), Description: sim.Describe(),
	}}
}

// FullScale returns the I or Q value at which the receiver clips, or zero.
func (c Config) FullScale() float64 { return c.RX.fullScale() }

// Describe names the link for a log.
func (c Config) Describe() string {
	return fmt.Sprintf("hwsim, %v channel at %g dB", c.Channel, c.SNRdB)
}

// simulator returns the Simulator for a transmitter's nth start, from 0.
func (s *source) simulator(a announcement, start int) (*Simulator, error) {
	cfg := s.cfg
	cfg.Amplitude = a.Amplitude
	if start != 0 {
		cfg.Seed = uint64(seeds(cfg.Seed).branch("start").index(start))
	}
	return NewSimulator(cfg, Stream{
		Channels: s.info.Channels, SampleRateHz: s.info.SampleRateHz, InputRateHz: a.SampleRateHz, SymbolRateHz: a.SymbolRateHz,
	})
}

func (s *source) Info() rf.Info { return s.info }

func (s *source) Read(ctx context.Context, dst [][]complex64) (n int, gap rf.Gap, err error) {
	switch {
	case s.closed:
		return 0, gap, rf.ErrClosed
	case len(dst) != s.info.Channels:
		return 0, gap, errors.New("hwsim reads into one slice for each channel")
	}
	for ctx.Err() == nil {
		if s.sim != nil {
			more, g := s.sim.readAt(dst, n)
			if n == 0 {
				gap = g
			}
			if n += more; n == len(dst[0]) || s.sim.unread() > 0 {
				return n, gap, nil
			}
		}
		if s.feed() {
			continue
		}
		if n > 0 {
			break
		}
		if err := s.wait(ctx); err != nil {
			return 0, gap, err
		}
	}
	if n > 0 {
		return n, gap, nil
	}
	return 0, gap, ctx.Err()
}

// feed gives the Simulator one block, or reports that it would have to wait.
func (s *source) feed() bool {
	switch {
	case s.silence > 0:
		s.sim.Write(silence)
		s.silence--
	case s.chunk != nil && s.fed < len(s.chunk.feeds[0]):
		end := min(s.fed+blockSamples, len(s.chunk.feeds[0]))
		s.sim.Write([][]complex64{s.chunk.feeds[0][s.fed:end], s.chunk.feeds[1][s.fed:end]})
		s.fed = end
	case s.chunk != nil:
		s.wire.release(s.chunk)
		s.chunk = nil
	default:
		return false
	}
	return true
}

// wait waits for something to feed.
func (s *source) wait(ctx context.Context) error {
	if s.waiting != nil {
		return s.waitForSink(ctx)
	}
	var chunks <-chan *chunk
	var arrivals <-chan transmission
	var tick <-chan time.Time
	switch {
	case s.wire != nil:
		chunks = s.wire.full
	case s.server == nil:
		return io.EOF
	default:
		arrivals, s.sim = s.server.arrivals, s.idle
	}
	if s.server != nil && len(chunks) == 0 && (!s.unflushed || s.zeros >= quietSamples) {
		tick = s.nextTick()
	}
	select {
	case <-ctx.Done():
		return ctx.Err()
	case t := <-arrivals:
		s.wire, s.sim, s.due = t.wire, t.sim, time.Time{}
	case c, open := <-chunks:
		s.take(c)
		if !open {
			s.wire = nil
		}
	case <-tick:
		s.fillPause()
	}
	return nil
}

func (s *source) waitForSink(ctx context.Context) (err error) {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case a := <-s.waiting:
		s.waiting = nil
		if s.sim, err = s.simulator(a, 0); err != nil {
			s.hangUp(err)
		}
		return err
	}
}

// take starts on a chunk. Nil is the end of the transmission.
func (s *source) take(c *chunk) {
	s.chunk, s.fed, s.due = c, 0, time.Time{}
	if c == nil || c.flushed != nil {
		s.flush()
		return
	}
	s.unflushed = true
	n := len(c.feeds[0])
	for i := max(0, n-quietSamples); i < n; i++ {
		if s.zeros++; c.feeds[0][i] != 0 || c.feeds[1][i] != 0 {
			s.zeros = 0
		}
	}
}

func (s *source) flush() {
	if s.unflushed {
		s.silence, s.unflushed = s.sim.flushBlocks(), false
	}
}

func (s *source) nextTick() <-chan time.Time {
	if s.due.IsZero() {
		s.due = time.Now().Add(pauseTime)
	}
	if s.timer == nil {
		s.timer = time.NewTimer(time.Hour)
	}
	s.timer.Reset(time.Until(s.due))
	return s.timer.C
}

// fillPause feeds a tick's worth of silence, so that noise arrives in real time.
func (s *source) fillPause() {
	s.flush()
	blockSeconds := blockSamples / s.sim.stream.InputRateHz
	blocks := max(1, int(idleTick.Seconds()/blockSeconds))
	s.silence += blocks
	s.due = s.due.Add(time.Duration(float64(blocks) * blockSeconds * float64(time.Second)))
	// A slow reader is not owed the noise that it missed.
	if oldest := time.Now().Add(-pauseTime); s.due.Before(oldest) {
		s.due = oldest
	}
}

// hangUp lets a loopback's Sink go on without a reader, or fail with err.
func (s *source) hangUp(err error) {
	if s.wire != nil {
		s.wire.err = err
		close(s.wire.deaf)
		s.wire = nil
	}
}

func (s *source) Close() error {
	if s.closed {
		return nil
	}
	s.closed = true
	if s.server != nil {
		s.server.close()
	} else {
		s.hangUp(nil)
	}
	return nil
}
