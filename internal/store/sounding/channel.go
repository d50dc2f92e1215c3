package sounding

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"maps"
	"math"
	"math/cmplx"
	"slices"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/pulse"
)

const (
	// windowSymbols is the span of delays that the tones tell apart, half of it on each side of the mean.
	windowSymbols = 96
	// weakestTone is the least of the pulse's spectrum at a tone that is used.
	weakestTone = 0.02
)

// Channel is what a stream of frames came through.
type Channel struct {
	Rows                  int
	SymbolRateHz, Rolloff float64
	// Frames were seen, and Used of them gave snapshots, over DurationS.
	Frames, Used int64
	DurationS    float64
	// CFOHz includes the mean Doppler shift.
	CFOHz, ClockPPM float64
	// ErrorShare is the power of the snapshots' error over their own.
	ErrorShare float64
	// Paths are in the order of their delays, whose mean is about 0, and their powers add up to 1.
	Paths []Path
	Doppler
	Warnings []string

	ctx    context.Context
	from   *Collector
	step   int // of a level sweep
	slope  float64
	startS float64
	count  int64     // of snapshots
	tones  []float64 // in cycles a symbol
	shape  []float64 // the pulse's spectrum there
	// For each path, the weights that take the tones to its gain, conjugated.
	weights [][]complex64
}

// Snapshot is the gain of each path at one time.
type Snapshot struct {
	// TimeS counts from the first. The phase and delay go on from the snapshot before only
	// if the Segment is the same.
	TimeS   float64
	Segment int
	// Seconds is the air time that it stands for.
	Seconds float64
	// Gains is indexed by entry, which is twice the receive channel plus the feed, and by path.
	Gains [][]complex64
}

// Finish fits the channel to the frames so far.
func (c *Collector) Finish(ctx context.Context) (*Channel, error) {
	if c.spool.count == 0 {
		return nil, ErrNoTaps
	}
	ch := &Channel{
		Rows: c.rows, SymbolRateHz: c.first.SymbolRateHz, Rolloff: c.first.Rolloff, Frames: c.frames,
		CFOHz: c.cfoHz.Value(), ctx: ctx, from: c, slope: c.clockSlope(),
	}
	ch.ClockPPM = -ch.slope / (1 + ch.slope) * 1e6
	ch.step = slices.MaxFunc(slices.Sorted(maps.Keys(c.steps)), func(a, b int) int {
		return cmp.Compare(c.steps[a].power/float64(c.steps[a].frames), c.steps[b].power/float64(c.steps[b].frames))
	})
	l := c.steps[ch.step]
	ch.Used, ch.count, ch.ErrorShare = l.frames, l.snapshots, l.error/l.power
	if len(c.steps) > 1 {
		ch.warn("the frames step through %d levels, and only the strongest is used: send at one level to follow a moving channel", len(c.steps))
	} else if 5*ch.Used < 4*ch.Frames {
		ch.warn("only %d of %d frames could be used, so fades may be missing: send test frames, or a sturdier mode", ch.Used, ch.Frames)
	}
	for k := -windowSymbols; k <= windowSymbols; k++ {
		if f := float64(k) / windowSymbols; pulse.RaisedCosineSpectrum(f, ch.Rolloff) >= weakestTone {
			ch.tones, ch.shape = append(ch.tones, f), append(ch.shape, pulse.RaisedCosineSpectrum(f, ch.Rolloff))
		}
	}
	// The error lies in the taps that the receiver kept, and must not pass for paths there.
	const margin, leastFloor = 2, 3e-5
	fit := newPathFit(ch.tones, ch.shape, ch.survey(), max(leastFloor, margin*ch.ErrorShare/max(8, l.width/float64(l.frames))))
	if err := ch.Err(); err != nil {
		return nil, err
	}
	ch.Paths, ch.weights = fit.run()
	ch.measureDoppler()
	return ch, ch.Err()
}

func (c *Channel) warn(format string, args ...any) {
	c.Warnings = append(c.Warnings, fmt.Sprintf(format, args...))
}

// Err returns what ended an iteration early.
func (c *Channel) Err() error { return cmp.Or(c.from.spool.err, c.ctx.Err()) }

// RateHz is how many snapshots a second has.
func (c *Channel) RateHz() float64 { return float64(c.count-1) / c.DurationS }

// WidthHz is the band that the pulse fills.
func (c *Channel) WidthHz() float64 { return c.SymbolRateHz * (1 + c.Rolloff) }

// aligned yields G for each snapshot, on the one clock and carrier: by entry and tone.
func (c *Channel) aligned() iter.Seq2[header, [][]complex64] {
	return func(yield func(header, [][]complex64) bool) {
		g, factors := simd.Rows[complex64](nil, 2*c.Rows, len(c.tones)), make([]complex64, len(c.tones))
		var basis [][]complex64 // of each tap after the first
		for h, taps := range c.from.spool.all() {
			if int(h.Step) != c.step {
				continue
			}
			for len(basis) < int(h.Taps) {
				basis = append(basis, make([]complex64, len(c.tones)))
				c.delayed(basis[len(basis)-1], float64(len(basis)-1)/2, 0.5)
			}
			seg := c.from.segments[h.Segment]
			c.delayed(factors, h.Delay-seg.y/seg.w-c.slope*(h.Symbol-seg.x/seg.w), cmplx.Rect(1, -2*math.Pi*c.CFOHz*(h.TimeS-c.startS)))
			for e, row := range g {
				clear(row)
				for k, tap := range taps[e*int(h.Taps):][:h.Taps] {
					simd.Axpy(row, basis[k], tap)
				}
				for f := 0; f < len(row) && !h.Shaped; f++ {
					row[f] = simd.Weigh(row[f], float32(2*c.shape[f]))
				}
				simd.Product(row, row, factors)
			}
			if c.ctx.Err() != nil || !yield(h, g) {
				return
			}
		}
	}
}

// delayed writes the response of one path at each tone.
func (c *Channel) delayed(dst []complex64, delay float64, gain complex128) {
	z, turn := gain*cmplx.Rect(1, -2*math.Pi*c.tones[0]*delay), cmplx.Rect(1, -2*math.Pi*delay/windowSymbols)
	for f := range dst {
		dst[f], z = complex64(z), z*turn
	}
}

// survey returns the covariance of the tones, and refines the carrier.
func (c *Channel) survey() (covariance matrix) {
	const enough = 4096 // snapshots
	covariance = newMatrix(len(c.tones))
	before, wide := simd.Rows[complex64](nil, 2*c.Rows, len(c.tones)), make([]complex128, len(c.tones))
	var (
		last, first      header
		turn             complex128
		weights, seconds float64
		n                int64
	)
	for h, g := range c.aligned() {
		if n == 0 {
			first = h
		}
		if n%(1+c.count/enough) == 0 {
			for _, row := range g {
				for f, v := range row {
					wide[f] = complex128(v)
				}
				covariance.add(wide, wide, h.Seconds)
			}
		}
		var product complex128
		for e, row := range g {
			product += algebra.Dot(row, before[e])
			copy(before[e], row)
		}
		// Across frames that were left out, the paths may have turned by any angle.
		if apartS := h.TimeS - last.TimeS; n > 0 && h.Segment == last.Segment && (weights == 0 || apartS < 8*seconds/weights) {
			turn, weights, seconds = turn+product, weights+cmplx.Abs(product), seconds+cmplx.Abs(product)*apartS
		}
		last, n = h, n+1
	}
	// A carrier that wanders turns snapshots too far to tell, and the frames' own mean stands.
	if c.startS, c.DurationS = first.TimeS, last.TimeS-first.TimeS; seconds > 0 && real(turn) > weights/2 {
		c.CFOHz += cmplx.Phase(turn) * weights / seconds / (2 * math.Pi)
	}
	return covariance
}

// Snapshots yields the mean of the snapshots in each interval of stepS that has any. A
// Snapshot is valid until the next.
func (c *Channel) Snapshots(stepS float64) iter.Seq[*Snapshot] {
	return func(yield func(*Snapshot) bool) {
		s := &Snapshot{Gains: simd.Rows[complex64](nil, 2*c.Rows, len(c.Paths))}
		sum := simd.Rows[complex64](nil, 2*c.Rows, len(c.tones))
		var count, interval, timesS, seconds float64
		flush := func() bool {
			for e, row := range sum {
				for p, weights := range c.weights {
					s.Gains[e][p] = simd.Weigh(simd.DotConj(row, weights), float32(1/count))
				}
				clear(row)
			}
			s.TimeS, s.Seconds, count, timesS, seconds = timesS/count, seconds, 0, 0, 0
			return yield(s)
		}
		for h, g := range c.aligned() {
			timeS := h.TimeS - c.startS
			if count > 0 && (stepS == 0 || math.Floor(timeS/stepS) != interval || int(h.Segment) != s.Segment) && !flush() {
				return
			}
			for e, row := range g {
				simd.Axpy(sum[e], row, 1)
			}
			seconds += h.Seconds
			s.Segment, count, interval, timesS = int(h.Segment), count+1, math.Floor(timeS/stepS), timesS+timeS
		}
		if count > 0 {
			flush()
		}
	}
}

// StepS returns an interval at which straight lines follow the channel.
func (c *Channel) StepS() float64 {
	const perSpread, fewest = 24, 100
	if c.SpreadHz > 0 {
		return min(c.DurationS/fewest, 1/(perSpread*c.SpreadHz))
	}
	return c.DurationS / fewest
}

// View turns the gains of a Snapshot into values at tones or at delays.
type View struct {
	weights [][]complex64 // by place and path, conjugated
	values  [][]complex64
}

func (c *Channel) view(places []float64, weight func(place, delay float64) complex128) *View {
	v := &View{weights: simd.Rows[complex64](nil, len(places), len(c.Paths)), values: simd.Rows[complex64](nil, 2*c.Rows, len(places))}
	for i, place := range places {
		for p, path := range c.Paths {
			v.weights[i][p] = complex64(cmplx.Conj(weight(place, path.Delay)))
		}
	}
	return v
}

// AtTones returns the View of the frequency response, without the pulse. The tones are in cycles a symbol.
func (c *Channel) AtTones(tones []float64) *View {
	return c.view(tones, func(tone, delay float64) complex128 { return cmplx.Rect(1, -2*math.Pi*tone*delay) })
}

// AtDelays returns the View of the impulse response through the pulse. The delays are in symbols.
func (c *Channel) AtDelays(delays []float64) *View {
	return c.view(delays, func(at, delay float64) complex128 { return complex(pulse.RaisedCosine(at-delay, c.Rolloff), 0) })
}

// InBand returns the View of enough tones, evenly over one symbol rate, to stand for them all.
func (c *Channel) InBand() *View {
	tones := make([]float64, min(32, 1+int(math.Ceil(4*c.span()))))
	for i := range tones {
		tones[i] = (float64(i)+0.5)/float64(len(tones)) - 0.5
	}
	return c.AtTones(tones)
}

// span is the symbols from the first path to the last.
func (c *Channel) span() float64 { return c.Paths[len(c.Paths)-1].Delay - c.Paths[0].Delay }

// Of returns the values by entry and place. They are valid until the next call.
func (v *View) Of(s *Snapshot) [][]complex64 {
	for e, gains := range s.Gains {
		for i, weights := range v.weights {
			v.values[e][i] = simd.DotConj(gains, weights)
		}
	}
	return v.values
}

// PlayedTones returns tones, in cycles a symbol, that reach both edges of the pulse and lie
// close enough to tell all the paths apart.
func (c *Channel) PlayedTones() []float64 {
	reach := max(-c.Paths[0].Delay, c.Paths[len(c.Paths)-1].Delay)
	edge := (1 + c.Rolloff) / 2
	half := int(math.Ceil(edge * max(12, 1.8*reach+8, -2.8*c.Paths[0].Delay+8)))
	tones := make([]float64, 2*half+1)
	for i := range tones {
		tones[i] = edge * float64(i-half) / float64(half)
	}
	return tones
}
