// Package sounding joins the taps of a stream's frames into one channel over delay and time.
//
// The receiver times and tunes each frame on its own, and so follows whichever path is
// strongest. Here all frames are put on one clock and one carrier, which leaves the paths'
// own delays and Doppler shifts:
//
//	G(f, t) = P(f) · Σ_k g_k(t) · e^(−j2πf·τ_k) + error
//
// where P is the pulse's spectrum and each g_k a matrix. The clock is the straight line through
// the response's mean delay, and the carrier its mean rotation. The snapshots wait in a
// temporary file, so memory does not grow with the stream.
package sounding

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/polarsk/stats"
)

// ErrNoTaps means that no frame could be used.
var ErrNoTaps = errors.New("no frame has taps to measure the channel from")

// pulseWidth is the rms width of one path's taps, in symbols.
const pulseWidth = 0.33

// Collector takes frames in the order of a log.
type Collector struct {
	spool  *spool
	first  run.Taps // for its rates
	rows   int
	frames int64
	last   trail
	// goodError is that of the last good frame.
	goodError float64
	segments  []segment
	steps     map[int]*level
	// The frames' own carriers and clocks, as first guesses.
	cfoHz, slope stats.Mean
}

// trail is what the next frame must fit to continue a segment.
type trail struct {
	transfer, number uint32
	symbols          int
	// The frame's first symbol, counted from the segment's, and its sample.
	symbol, sample float64
	// The last snapshot's time, mean delay and rms width.
	timeS, delay, width float64
}

// segment is a run of frames whose symbols lie on one grid. It sums the regression of their
// mean delay on the count of symbols.
type segment struct {
	sample, lostS   float64
	w, x, y, xx, xy float64
}

// level sums the snapshots of one step of a level sweep.
type level struct {
	frames, snapshots   int64
	power, error, width float64
}

// NewCollector returns a Collector, which must be closed.
func NewCollector() (*Collector, error) {
	s, err := newSpool()
	return &Collector{spool: s, steps: map[int]*level{}}, err
}

// Close ends the use of the Collector and of its Channel.
func (c *Collector) Close() error { return c.spool.close() }

// usable takes a failed test frame too, since its symbols are known and a fade should not be
// left out, unless it is little better than guessed.
func usable(f *run.Frame) bool {
	return f.Taps != nil && !f.Cut && f.CFOHz.Known() && f.Taps.Start.Known() && (f.OK || f.Errors != nil && f.RawBER() < 0.3)
}

// Add takes a frame, and passes over one that says nothing of the channel.
func (c *Collector) Add(f *run.Frame) error {
	if c.frames++; !usable(f) {
		return nil
	}
	t := f.Taps
	// A fade leaves the error of the taps as it was. Where it leaps, samples were lost or disturbed.
	if f.OK {
		c.goodError = float64(t.Error)
	} else if c.goodError > 0 && float64(t.Error) > 15*c.goodError {
		return nil
	}
	if c.rows == 0 {
		c.first, c.rows = run.Taps{SampleRateHz: t.SampleRateHz, SymbolRateHz: t.SymbolRateHz, Rolloff: t.Rolloff}, len(t.Gains[0])
	}
	if t.SampleRateHz != c.first.SampleRateHz || t.SymbolRateHz != c.first.SymbolRateHz || t.Rolloff != c.first.Rolloff || len(t.Gains[0]) != c.rows {
		return fmt.Errorf("frame %d has other rates or channels than the first: keep one run in a log", f.Number)
	}
	start := float64(f.Sample) + float64(t.Start)
	power, delay, _ := moments(t, 0)
	if len(c.segments) > 0 && start <= c.last.sample || !(power > 0) {
		return nil
	}
	symbol, continues := c.place(f, start, delay)
	if !continues {
		lostS := float64(f.TimeS) - float64(f.Sample)/t.SampleRateHz
		if n := len(c.segments); n > 0 && !(lostS > c.segments[n-1].lostS) {
			lostS = c.segments[n-1].lostS
		} else if !simd.Finite(lostS) {
			lostS = 0
		}
		c.segments, symbol = append(c.segments, segment{sample: start, lostS: lostS}), 0
	}
	c.last.transfer, c.last.number, c.last.symbols, c.last.symbol, c.last.sample = f.Transfer, f.Number, t.Symbols, symbol, start
	c.cfoHz.Add(float64(f.CFOHz))
	c.slope.Add(t.Step/c.perSymbol() - 1)
	if c.steps[f.Step] == nil {
		c.steps[f.Step] = new(level)
	}
	c.steps[f.Step].frames++
	for i := range t.At {
		c.addSnapshot(f, i)
	}
	return c.spool.err
}

func (c *Collector) perSymbol() float64 { return c.first.SampleRateHz / c.first.SymbolRateHz }

// place returns the count of a frame's first symbol in the present segment, if it lies there:
// the frames before it must be known, or missed and alike, and its mean delay must go on from theirs.
func (c *Collector) place(f *run.Frame, start, delay float64) (symbol float64, ok bool) {
	last, t := &c.last, f.Taps
	ahead := float64(f.Number - last.number)
	if len(c.segments) == 0 || f.Transfer != last.transfer || ahead > 1 && t.Symbols != last.symbols {
		return 0, false
	}
	symbol = last.symbol + ahead*float64(last.symbols)
	moved := c.late(start+float64(t.At[0])*t.Step, symbol+float64(t.At[0])) + delay - last.delay - c.slope.Value()*ahead*float64(last.symbols)
	const clockDoubt = 30e-6
	// Only echoes that fade can move the mean delay. Without any, half a symbol is a lost sample.
	echoes := math.Sqrt(max(0, last.width*last.width-pulseWidth*pulseWidth))
	return symbol, math.Abs(moved) < 0.2+clockDoubt*ahead*float64(last.symbols)+min(2, 0.7*ahead)*echoes
}

// late returns how many symbols after its nominal time in the present segment a symbol came.
func (c *Collector) late(sample, symbol float64) float64 {
	return (sample-c.segments[len(c.segments)-1].sample)/c.perSymbol() - symbol
}

func (c *Collector) addSnapshot(f *run.Frame, i int) {
	t, seg := f.Taps, &c.segments[len(c.segments)-1]
	sample, symbol := c.last.sample+float64(t.At[i])*t.Step, c.last.symbol+float64(t.At[i])
	head := header{
		TimeS: sample/t.SampleRateHz + seg.lostS, Symbol: symbol, Delay: c.late(sample, symbol) + float64(t.First)/2,
		Seconds: float64(t.Symbols) / float64(len(t.At)) / t.SymbolRateHz,
		Segment: int32(len(c.segments) - 1), Step: int32(f.Step), Taps: int32(len(t.Gains[i][0][0])), Shaped: t.Shaped,
	}
	power, delay, width := moments(t, i)
	if c.spool.count > 0 && head.TimeS <= c.last.timeS || !(power > 0) {
		return
	}
	c.spool.write(head, t.Gains[i])
	errorPower := float64(t.Error)
	if !(errorPower >= 0) {
		errorPower = 0
	}
	delay += c.late(sample, symbol)
	w := float64(t.Symbols) / float64(len(t.At)) / (1 + 100*errorPower/power)
	seg.w, seg.x, seg.y, seg.xx, seg.xy = seg.w+w, seg.x+w*symbol, seg.y+w*delay, seg.xx+w*symbol*symbol, seg.xy+w*symbol*delay
	c.last.timeS, c.last.delay, c.last.width = head.TimeS, delay, width

	l, share := c.steps[f.Step], 1/float64(len(t.At))
	l.snapshots++
	l.power, l.error, l.width = l.power+share*power, l.error+share*errorPower, l.width+share*float64(head.Taps+1)/2
}

// moments returns what a channel receives of symbols of unit energy through a snapshot, and
// its mean delay and rms width in symbols, the pulse's included.
func moments(t *run.Taps, snapshot int) (power, delay, width float64) {
	var sum, first, second float64
	for _, feeds := range t.Gains[snapshot] {
		for _, taps := range feeds {
			for k, g := range taps {
				p, at := float64(simd.Power(g)), float64(t.First+k)/2
				sum, first, second = sum+p, first+p*at, second+p*at*at
			}
		}
	}
	power, delay = sum/float64(2*len(t.Gains[snapshot])), first/(sum+algebra.Tiny)
	if !t.Shaped {
		return power * (1 - t.Rolloff/4), delay, pulseWidth
	}
	return power / 2, delay, math.Sqrt(max(0, second/(sum+algebra.Tiny)-delay*delay))
}

// clockSlope returns how much later each symbol comes than the one before, in symbols. The
// frames' own clocks count for as much as one short frame.
func (c *Collector) clockSlope() float64 {
	const prior = 1e8
	xx, xy := prior, prior*c.slope.Value()
	for _, s := range c.segments {
		if s.w > 0 {
			xx, xy = xx+s.xx-s.x*s.x/s.w, xy+s.xy-s.x*s.y/s.w
		}
	}
	return xy / xx
}

// AddLog takes every frame of a log file.
func (c *Collector) AddLog(ctx context.Context, path string) error {
	for f, err := range run.ReadTaps(path) {
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		if err := c.Add(&f); err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
	}
	return nil
}
