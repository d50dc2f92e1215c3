package theory

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/polarsk"
)

// CodedSearch looks for the points whose bit-interleaved capacity reaches Bits·Rate at the
// lowest SNR, as a good code of that rate needs. Unlike a [Search] it lets the points differ
// in energy, about a mean of 1.
//
// It starts from each C_K of the same size and from QAM on each feed, keeps their labels, and
// climbs the capacity's stochastic gradient by Adam (Kingma and Ba, 2015). The result is a
// local optimum. The same fields give the same result on one architecture.
type CodedSearch struct {
	Bits    int // from polarsk.MinBits to MaxSearchBits
	Channel Channel
	Rate    float64 // from 0.1 to 0.95
	// PeakDB is the most that [PeakDB] may be: from 0, which is PSK on each feed, to +Inf.
	PeakDB float64
	Seed   uint64
	Effort float64 // scales the work; 1 is a good default

	// Progress, if not nil, is told the share of the work that is done.
	Progress func(done float64)
}

// PeakDB returns the greatest power that a point puts on one feed, over a feed's mean of ½.
// The pulse adds peaks of its own between the symbols.
func PeakDB(c *polarsk.Constellation) float64 {
	var peak float32
	for _, p := range c.Points() {
		peak = max(peak, simd.Power(p.V), simd.Power(p.H))
	}
	return max(0, simd.Decibels(2*float64(peak)))
}

// Validate reports whether s can run.
func (s CodedSearch) Validate() error {
	switch {
	case !(s.Rate >= 0.1 && s.Rate <= 0.95):
		return fmt.Errorf("the code rate is %g: a search for capacity takes 0.1 to 0.95", s.Rate)
	case !(s.PeakDB >= 0):
		return fmt.Errorf("the peak limit is %g dB: it is over a feed's mean power, so use 0 or more", s.PeakDB)
	}
	return Search{Bits: s.Bits, Channel: s.Channel, BER: 0.1, Effort: s.Effort}.Validate()
}

// fader draws symbols, channels and noise.
type fader struct {
	rng   *rand.Rand
	cross float64 // √X
	h     [][2]complex128
	noise []complex128
}

func newFader(ch Channel, seed uint64) *fader {
	return &fader{rand.New(rand.NewPCG(seed, 1)), math.Pow(10, ch.XdB/20), make([][2]complex128, 2*ch.Antennas), make([]complex128, 2*ch.Antennas)}
}

// next returns the information in a new symbol.
func (f *fader) next(d *Demapper, snrDB float64) (sent polarsk.Label, bits float64) {
	gaussian := func(size float64) complex128 {
		return simd.Scaled(complex(f.rng.NormFloat64(), f.rng.NormFloat64()), size/math.Sqrt2)
	}
	size := math.Pow(10, snrDB/20)
	for r := range f.h {
		f.h[r][r%2], f.h[r][1-r%2], f.noise[r] = gaussian(size), gaussian(size*f.cross), gaussian(1)
	}
	sent = polarsk.Label(f.rng.IntN(len(d.points)))
	return sent, d.Information(sent, f.h, f.noise)
}

// CapacitySNRdB returns the SNR at which the bit-interleaved capacity of c over ch reaches a
// code rate, or +Inf if none does. It is good to about 0.1 dB. Every call meets the same
// channels, so the difference between two constellations is better than that.
func CapacitySNRdB(c *polarsk.Constellation, ch Channel, rate float64) float64 {
	const lowestDB, highestDB = -30, 80
	d, symbols := NewDemapper(c), max(4000, 100_000>>max(0, c.Bits()-6))
	surplus := func(snrDB float64, symbols int) (mean float64) {
		f := newFader(ch, 0)
		for range symbols {
			_, bits := f.next(d, snrDB)
			mean += bits / float64(symbols)
		}
		return mean - rate*float64(c.Bits())
	}
	low, high := float64(lowestDB), float64(highestDB)
	for high-low > 0.5 {
		if middle := (low + high) / 2; surplus(middle, symbols/20) < 0 {
			low = middle
		} else {
			high = middle
		}
	}
	if high == highestDB {
		return math.Inf(1)
	}
	below, above := surplus(low-0.25, symbols), surplus(high+0.25, symbols)
	return low - 0.25 + (high-low+0.5)*below/(below-above)
}

// Run returns the best constellation found. If ctx ends first, it returns the best so far
// together with the context's error.
func (s CodedSearch) Run(ctx context.Context) (best *polarsk.Constellation, _ error) {
	if err := s.Validate(); err != nil {
		return nil, err
	}
	starts, err := structured(s.Bits, s.Channel)
	if err != nil {
		return nil, err
	}
	bestDB := math.Inf(1)
	for i, start := range starts {
		c, err := s.climb(ctx, start, func(done float64) {
			if s.Progress != nil {
				s.Progress((float64(i) + done) / float64(len(starts)))
			}
		})
		if err != nil {
			return nil, err
		}
		candidates := []*polarsk.Constellation{c}
		if unmoved, err := polarsk.NewConstellation(start.Points()); err == nil && PeakDB(start) <= s.PeakDB+1e-4 {
			candidates = append(candidates, unmoved)
		}
		for _, c := range candidates {
			if snrDB := CapacitySNRdB(c, s.Channel, s.Rate); best == nil || snrDB < bestDB {
				best, bestDB = c, snrDB
			}
		}
		if ctx.Err() != nil {
			break
		}
	}
	return best, ctx.Err()
}

// climb steers the SNR as it goes, so that the capacity stays at the rate.
func (s CodedSearch) climb(ctx context.Context, start *polarsk.Constellation, progress func(float64)) (*polarsk.Constellation, error) {
	const (
		momentum, memory = 0.9, 0.99
		stride           = 0.04 // of the points' spacing at first, and less if a batch meets each point seldom
		jitter           = 1e-3 // parts points that a limit would put in one place
	)
	d, f := NewDemapper(start), newFader(s.Channel, s.Seed)
	n := len(d.points)
	steps, batch := max(1, int(s.Effort*float64(int(3000)>>max(0, s.Bits-8)))), 256
	for label := range d.points {
		for feed := range 2 {
			d.points[label][feed] += complex(jitter*f.rng.NormFloat64(), jitter*f.rng.NormFloat64())
		}
	}
	gradient, mean := make([][2]complex128, n), make([][2]complex128, n)
	snrDB, square := 3*s.Rate*float64(s.Bits), 0.0
	for step := 0; step < steps && ctx.Err() == nil; step++ {
		s.limit(d.points)
		clear(gradient)
		capacity := 0.0
		for range batch {
			sent, bits := f.next(d, snrDB)
			d.ascend(gradient, sent, f.h, f.noise)
			capacity += bits / float64(batch)
		}
		snrDB = max(-30, min(80, snrDB-0.2*(capacity-s.Rate*float64(s.Bits))))
		// One scale for all the points keeps the gradient's direction, which the limits need.
		square = memory*square + (1-memory)*real(simd.Inner(gradient, gradient))/float64(4*n)
		done := float64(step+1) / float64(steps)
		size := stride * math.Pow(float64(n), -0.25) * min(1, 64/float64(n)) * (1 - done) / math.Sqrt(square/(1-math.Pow(memory, float64(step+1)))+1e-30)
		for label := range d.points {
			for feed, g := range gradient[label] {
				mean[label][feed] += simd.Scaled(g-mean[label][feed], 1-momentum)
				d.points[label][feed] += simd.Scaled(mean[label][feed], size)
			}
		}
		progress(done)
	}
	s.limit(d.points)
	vectors := make([]polarsk.Jones, n)
	for label, p := range d.points {
		vectors[label] = polarsk.Jones{V: complex64(p[0]), H: complex64(p[1])}
	}
	return polarsk.NewConstellation(vectors)
}

// limit scales the points to a mean energy of 1, holding at the peak limit any amplitude that would pass it.
func (s CodedSearch) limit(points [][2]complex128) {
	top := math.Pow(10, s.PeakDB/10) / 2
	var powers []float64
	for _, p := range points {
		powers = append(powers, simd.Abs2(p[0]), simd.Abs2(p[1]))
	}
	slices.Sort(powers)
	var rest float64
	for _, power := range powers {
		rest += power
	}
	left := float64(len(points))
	for _, power := range slices.Backward(powers[1:]) {
		if power*left/rest <= top {
			break
		}
		left, rest = left-top, rest-power
	}
	for label, p := range points {
		for feed, x := range p {
			points[label][feed] = simd.Scaled(x, math.Sqrt(min(left/max(rest, powers[0]), top/simd.Abs2(x))))
		}
	}
}
