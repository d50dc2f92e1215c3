package estimate

import (
	"math"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/pulse"
)

const (
	// maxClockOffset is the largest clock offset that is followed.
	maxClockOffset = 500e-6
	// maxSlip is how far, in samples, timing may move from where it was found.
	maxSlip = 6
)

// Lock says where a frame lies in a block of samples at two samples a symbol.
type Lock struct {
	// Start is the position of the first symbol's peak, in samples.
	Start float64
	// Carrier is the carrier offset in cycles a sample.
	Carrier float64
	// ClockOffset is the fraction by which symbols are further apart than two
	// samples. ClockKnown says that earlier frames have measured it.
	ClockOffset float64
	ClockKnown  bool
}

// Margin returns how many samples must precede the start of a frame.
func Margin(rolloff float64) int {
	return 2*(pulse.HalfSpan(rolloff)+equalizerReach) + 2*maxSlip
}

// Span returns how many samples from its start a frame of so many symbols needs.
func Span(symbols int, rolloff float64) int {
	return int(2*float64(symbols)*(1+maxClockOffset)) + Margin(rolloff)
}

// front takes the samples of one frame to symbol rate: it corrects the radio's
// faults, removes the carrier offset and runs the matched filter.
type front struct {
	Lock
	rolloff float64
	filter  *pulse.MatchedFilter
	mixer   pulse.Mixer
	margin  int
	origin  int // of raw, within the caller's samples
	raw     rows
	fixes   []pulse.Correction
	mixed   rows
}

func newFront(channels int, rolloff float64) front {
	return front{
		rolloff: rolloff, filter: pulse.NewMatchedFilter(rolloff), margin: Margin(rolloff),
		raw: make(rows, channels), fixes: make([]pulse.Correction, channels),
	}
}

// load points the front at a frame, and scales each channel to unit power so
// that nothing later depends on the level.
func (f *front) load(x [][]complex64, lock Lock, symbols int) {
	f.origin = int(lock.Start) - f.margin
	f.Lock = lock
	f.Start -= float64(f.origin)
	f.ClockOffset = clamp(lock.ClockOffset, maxClockOffset)
	for r := range f.raw {
		f.raw[r] = x[r][f.origin:][:f.margin+Span(symbols, f.rolloff)]
		f.fixes[r] = normalize(f.raw[r][f.margin:][:2*symbols])
	}
}

// found returns the lock in the caller's samples.
func (f *front) found() Lock {
	lock := f.Lock
	lock.Start += float64(f.origin)
	return lock
}

// normalize returns the gain that brings x to unit power, and its DC offset. A
// mean that random symbols could have made is not taken for one.
func normalize(x []complex64) pulse.Correction {
	sum, total, _ := simd.Moments(x)
	n := float64(len(x))
	mean, power := scale(complex128(sum), 1/n), float64(total)/n
	var c pulse.Correction
	if abs2(mean)*n/2 > 10*power {
		c.DC = complex64(mean)
		// What is left of a far stronger offset drowns in rounding.
		power = max(power-abs2(mean), 1e-6*power)
	}
	if power > 1e-36 {
		c.Gain = complex(float32(1/math.Sqrt(power)), 0)
	}
	return c
}

// clamp limits x to ±limit, and takes NaN for zero.
func clamp(x, limit float64) float64 {
	if x != x {
		return 0
	}
	return max(-limit, min(limit, x))
}

func (f *front) step() float64 { return 2 * (1 + f.ClockOffset) }

// retime moves symbol n later by shift + slope·(n − pivot) symbols.
func (f *front) retime(shift, slope, pivot float64) {
	was := f.ClockOffset
	f.ClockOffset = clamp(was+slope, maxClockOffset)
	moved := f.Start + 2*(clamp(shift, 1)-(f.ClockOffset-was)*pivot)
	f.Start = float64(f.margin) + clamp(moved-float64(f.margin), maxSlip)
}

// mix prepares the first symbols of the frame for sample.
func (f *front) mix(symbols int) {
	f.mixed.resize(len(f.raw), f.margin+Span(symbols, f.rolloff))
	for r, dst := range f.mixed {
		f.derotate(dst, f.raw[r], f.fixes[r])
	}
}

func (f *front) derotate(dst, src []complex64, c pulse.Correction) {
	f.mixer.Tune(-f.Carrier)
	f.mixer.MixCorrected(dst, src[:len(dst)], c)
}

// sample fills dst with n outputs a channel, stride symbols apart, starting at
// the symbol first.
func (f *front) sample(dst *rows, n int, first, stride float64) {
	dst.resize(len(f.mixed), n)
	for r, row := range *dst {
		f.filter.Sample(row, f.mixed[r], f.Start+first*f.step(), stride*f.step())
	}
}
