// Package frontend undoes what the radios do to a frame, and brings it to the
// symbol rate.
//
// # Signal model
//
// At two samples a symbol, a receive channel whose antenna sees u(t) delivers
//
//	x[m] = a[m]·(v[m] + ι·conj(v[m])) + d,  v[m] = exp(j2πfm)·u((m − m₀)/(2(1+ε))) + w[m]
//
// with the gain a of its AGC, the I/Q image ι, the DC offset d, the carrier offset
// f, and the offset ε of the sample clock. A [Front] holds an estimate of each,
// inverts them, and runs the matched filter at the symbols' instants.
//
// The gain is found from steps in the samples' power and from the size of the
// pilots, and ε from the ripple in the power (Gardner, 1986; Oerder and Meyr, 1988).
// The rest is regression on the residual of a channel fit. A correction fitted to
// noise adds noise, so each is made only when it is significant.
package frontend

import (
	"math"
	"math/cmplx"

	"github.com/polarsk/transceiver/estimate/channel"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/pulse"
)

const (
	// MaxClockOffset is the largest clock offset that is followed.
	MaxClockOffset = 5000e-6
	// maxSlip is how far, in samples, timing may move from where it was found.
	maxSlip = 6
	// tailSymbols after a frame are worked on with it, since the next frame's early
	// paths reach back into it.
	tailSymbols = 32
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
	// ClockSpread is how far off it may still be, if they have measured it only roughly.
	ClockSpread float64
}

// Padded returns how many symbols are worked on for a frame of so many.
func Padded(symbols int) int {
	return (symbols + tailSymbols + channel.Run - 1) / channel.Run * channel.Run
}

// Margin returns how many samples must precede the start of a frame.
func Margin(rolloff float64) int { return 2*(pulse.HalfSpan(rolloff)+channel.Lead+2) + 2*maxSlip }

// Span returns how many samples from its start a frame of so many symbols needs.
func Span(symbols int, rolloff float64) int {
	return int(2*float64(Padded(symbols)+channel.Trail)*(1+MaxClockOffset)) + 2*pulse.HalfSpan(rolloff) + 2*maxSlip
}

// Front works on one frame at a time, and serves one goroutine.
type Front struct {
	lock    Lock // counted in raw
	rolloff float64
	filter  *pulse.MatchedFilter
	mixer   pulse.Mixer
	slopes  [3]float64
	margin  int
	origin  int // of raw, within the caller's samples
	symbols int

	raw, mixed [][]complex64
	fixes      []pulse.Correction
	// level has a factor for each sample of raw, or is empty for a steady gain.
	level [][]complex64

	gainFollower
	probe, probed, weighted []complex64
	lines                   []complex128
}

// New returns a Front for so many receive channels.
func New(channels int, rolloff float64) *Front {
	return &Front{
		rolloff: rolloff, filter: pulse.NewMatchedFilter(rolloff), margin: Margin(rolloff), slopes: pulseSlopes(rolloff),
		raw: make([][]complex64, channels), fixes: make([]pulse.Correction, channels), level: make([][]complex64, channels),
	}
}

// Load points the front at a frame, and scales each channel to unit power so that
// nothing later depends on the level. x must reach Margin samples before the frame
// and Span after its start.
func (f *Front) Load(x [][]complex64, lock Lock, symbols int) {
	f.origin, f.symbols, f.lock = int(lock.Start)-f.margin, symbols, lock
	f.lock.Start -= float64(f.origin)
	f.lock.ClockOffset = simd.Clamp(lock.ClockOffset, MaxClockOffset)
	for r := range f.raw {
		f.raw[r], f.level[r] = x[r][f.origin:][:f.margin+Span(symbols, f.rolloff)], f.level[r][:0]
		f.fixes[r] = Normalize(f.raw[r][f.margin:][:2*symbols])
	}
}

// Faults is the DC offset and the I/Q image of each channel, in the caller's samples.
type Faults [polarsk.MaxRows]struct{ DC, Image complex64 }

// Faults returns those that are being removed. It is false if the gain moved during the frame.
func (f *Front) Faults() (faults Faults, steady bool) {
	steady = true
	for r, fix := range f.fixes {
		faults[r].DC, faults[r].Image, steady = fix.DC, fix.Image, steady && len(f.level[r]) == 0
	}
	return faults, steady
}

// Assume takes an earlier frame's faults in place of what Load found.
func (f *Front) Assume(faults *Faults) {
	for r := range f.fixes {
		f.fixes[r].DC, f.fixes[r].Image = faults[r].DC, faults[r].Image
	}
}

// TrustSamples drops the corrections that Load made.
func (f *Front) TrustSamples() { algebra.Fill(f.fixes, pulse.Correction{Gain: 1}) }

// Lock returns the present estimate, in the caller's samples.
func (f *Front) Lock() Lock {
	lock := f.lock
	lock.Start += float64(f.origin)
	return lock
}

// Normalize returns the gain that brings x to unit power, and its DC offset. A
// mean that random symbols could have made is not taken for one.
func Normalize(x []complex64) pulse.Correction {
	sum, total, _ := simd.Moments(x)
	n := float64(len(x))
	mean, power := simd.Scaled(complex128(sum), 1/n), float64(total)/n
	var c pulse.Correction
	if simd.Abs2(mean)*n/2 > 10*power {
		c.DC = complex64(mean)
		// What is left of a far stronger offset drowns in rounding.
		power = max(power-simd.Abs2(mean), 1e-6*power)
	}
	if power > 1e-36 {
		c.Gain = algebra.Real(1 / math.Sqrt(power))
	}
	return c
}

// Step returns the samples from one symbol to the next.
func (f *Front) Step() float64 { return 2 * (1 + f.lock.ClockOffset) }

// Retime moves symbol n later by shift + slope·(n − pivot) symbols.
func (f *Front) Retime(shift, slope, pivot float64) {
	was := f.lock.ClockOffset
	f.lock.ClockOffset = simd.Clamp(was+slope, MaxClockOffset)
	moved := f.lock.Start + 2*(simd.Clamp(shift, 1)-(f.lock.ClockOffset-was)*pivot)
	f.lock.Start = float64(f.margin) + simd.Clamp(moved-float64(f.margin), maxSlip)
}

// Retune moves the carrier by so many radians a symbol. It shows at the next Mix.
func (f *Front) Retune(radiansPerSymbol float64) {
	f.lock.Carrier += simd.Clamp(radiansPerSymbol, 1) / (4 * math.Pi)
}

// Mix corrects the first symbols of the frame, and prepares them for Sample.
func (f *Front) Mix(symbols int) {
	f.mixed = simd.Rows(f.mixed, len(f.raw), f.margin+Span(symbols, f.rolloff))
	for r, dst := range f.mixed {
		f.correct(dst, r, f.fixes[r])
	}
}

func (f *Front) correct(dst []complex64, r int, c pulse.Correction) {
	f.mixer.Tune(-f.lock.Carrier)
	f.mixer.MixCorrected(dst, f.raw[r][:len(dst)], c)
	if len(f.level[r]) > 0 {
		simd.Product(dst, dst, f.level[r])
	}
}

// Sample fills a row for each channel with the matched filter's output, once a
// symbol from the time first, which is in symbols.
func (f *Front) Sample(dst [][]complex64, first float64) {
	for r, row := range dst {
		f.filter.Sample(row, f.mixed[r], f.lock.Start+first*f.Step(), f.Step())
	}
}

// SampleWide returns dst with the rows that a channel.Estimator takes for so many symbols.
func (f *Front) SampleWide(dst [][]complex64, symbols int) [][]complex64 {
	dst = simd.Rows(dst, 2*len(f.raw), channel.Lead+symbols+channel.Trail)
	f.Sample(dst[:len(f.raw)], -channel.Lead)
	f.Sample(dst[len(f.raw):], 0.5-channel.Lead)
	return dst
}

// Unit returns the size, in the caller's samples, of 1 on a channel at a symbol.
func (f *Front) Unit(r, symbol int) float64 {
	gain := real(f.fixes[r].Gain)
	if len(f.level[r]) > 0 {
		gain *= real(f.level[r][int(f.lock.Start+float64(symbol)*f.Step())])
	}
	if gain > 0 {
		return 1 / float64(gain)
	}
	return 0
}

// UndoAt is Undo for one symbol, at the gain that the channel had at another.
func (f *Front) UndoAt(r, symbol, gainAt int) complex64 {
	return complex64(cmplx.Rect(f.Unit(r, gainAt), 2*math.Pi*f.lock.Carrier*(f.lock.Start+float64(symbol)*f.Step())))
}

// Undo sets dst[n] to the factor that takes a channel's symbol n back to the size and
// the carrier that it had in the caller's samples.
func (f *Front) Undo(dst []complex64, r int) {
	sin, cos := math.Sincos(2 * math.Pi * f.lock.Carrier * f.lock.Start)
	simd.Ramp(dst, complex(float32(cos), float32(sin)), 0)
	f.mixer.Tune(f.lock.Carrier * f.Step())
	f.mixer.Mix(dst, dst)
	for n := range dst {
		dst[n] = simd.Mul(dst[n], algebra.Real(f.Unit(r, n)))
	}
}
