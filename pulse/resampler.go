package pulse

import (
	"math"
	"slices"

	"github.com/polarsk/transceiver/internal/simd"
)

// Resampler filters one channel and changes its rate.
type Resampler struct {
	bank  bank
	step  uint64
	delay float64 // in input samples
	held  []complex64
	pos   uint64 // of the next output, within held

	// When each input gives a whole number of outputs, these are the taps for each
	// of them, and phase is room for one filter's results.
	phases [][]float32
	phase  []complex64
}

func newResampler(b bank, step, delay float64) *Resampler {
	r := &Resampler{bank: b, step: uint64(math.Round(step * one)), delay: delay}
	r.Reset()
	return r
}

// NewShaper returns a Resampler that turns symbols into root-raised-cosine
// pulses. Symbol k peaks HalfSpan + k symbols after the first output, so the
// first pulse is whole; 2·HalfSpan + 1 zeros bring out all of the last.
func NewShaper(samplesPerSymbol, rolloff float64) *Resampler {
	half := HalfSpan(rolloff)
	shape := func(t float64) float64 { return RRC(t, rolloff) }
	if samplesPerSymbol != math.Trunc(samplesPerSymbol) || one%uint64(samplesPerSymbol) != 0 {
		return newResampler(newBank(shape, half, 1024), 1/samplesPerSymbol, float64(half))
	}
	r := newResampler(newBank(shape, half, int(samplesPerSymbol)), 1/samplesPerSymbol, float64(half))
	for row := range slices.Chunk(r.bank.rows, 2*half) {
		taps := make([]float32, len(row))
		for k, w := range row {
			taps[k] = real(w)
		}
		r.phases = append(r.phases, taps)
	}
	return r
}

// NewResampler returns a Resampler whose output n is the input at the time
// n·inRate/outRate. It has unit gain up to 0.36 of the lower rate and rejects
// what lies beyond 0.64 of it.
func NewResampler(inRate, outRate float64) *Resampler {
	step := inRate / outRate
	return newResampler(lowPass(max(step, 1)), step, 0)
}

// NewDelay returns a Resampler whose output n is the input at n − samples.
func NewDelay(samples float64) *Resampler { return newResampler(lowPass(1), 1, samples) }

// NewRetimer returns a Resampler whose output n is the input at n·step − delay,
// both in input samples: NewDelay and NewResampler for the cost of one.
func NewRetimer(step, delay float64) *Resampler {
	return newResampler(lowPass(max(step, 1)), step, delay)
}

// lowPass returns a Kaiser-windowed sinc with its zeros width samples apart.
func lowPass(width float64) bank {
	const beta = 7
	half := 4 * max(3, int(math.Ceil(2*width)))
	shape := func(t float64) float64 { return sinc(t/width) / width * simd.Kaiser(t/float64(half), beta) }
	return newBank(shape, half, int(math.Ceil(1024/width)))
}

// Reset starts a new stream, which was silent until now.
func (r *Resampler) Reset() {
	silence := r.bank.half + int(math.Ceil(max(r.delay, 0)))
	r.held = simd.Resized(r.held, silence)
	clear(r.held)
	r.pos = r.bank.position(float64(silence) - r.delay)
}

// Lookahead returns how many input samples past an output's time must have
// arrived before it comes out.
func (r *Resampler) Lookahead() int { return r.bank.half + 1 }

// Append takes src and appends to dst every output that is now complete.
func (r *Resampler) Append(dst, src []complex64) []complex64 {
	// Pieces keep the held samples in the cache and the positions in range.
	const piece = 4096
	for len(src) > 0 {
		n := min(len(src), piece)
		r.held = append(r.held, src[:n]...)
		src = src[n:]
		if starts := len(r.held) - 2*r.bank.half + 1; starts > 0 && r.pos < uint64(starts)*one {
			count := int((uint64(starts)*one-1-r.pos)/r.step) + 1
			dst = slices.Grow(dst, count)[:len(dst)+count]
			r.filter(dst[len(dst)-count:])
			r.pos += uint64(count) * r.step
		}
		used := min(int(r.pos/one), len(r.held))
		r.held = r.held[:copy(r.held, r.held[used:])]
		r.pos -= uint64(used) * one
	}
	return dst
}

func (r *Resampler) filter(dst []complex64) {
	if r.phases == nil {
		r.bank.filter(dst, r.held, r.pos, r.step)
		return
	}
	// A plain filter for each phase needs no sum across a vector, and is three times as fast.
	r.phase = simd.Resized(r.phase, len(dst)/len(r.phases))
	simd.Upsample(dst, r.held[r.pos/one:], r.phases, r.phase)
}
