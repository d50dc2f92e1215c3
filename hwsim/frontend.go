package hwsim

import (
	"math"
	"math/cmplx"
	"math/rand/v2"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/pulse"
)

// offset adds a constant.
type offset complex64

func (o offset) apply(x []complex64) {
	for n := range x {
		x[n] += complex64(o)
	}
}

// notch subtracts a one-pole average.
type notch struct {
	weight  float64
	average complex128
}

func (f *notch) apply(x []complex64) {
	for n, v := range x {
		d := complex128(v) - f.average
		f.average += complex(real(d)*f.weight, imag(d)*f.weight)
		x[n] = simd.Weigh(complex64(d), float32(1-f.weight/2)) // unit gain at the band's edge
	}
}

// image adds this multiple of the conjugate: IQ imbalance, with the wanted
// signal kept at unit gain.
type image complex64

func newImage(gainDB, phaseDeg float64) image {
	q := cmplx.Rect(amplitudeOf(gainDB), phaseDeg*math.Pi/180)
	return image((1 - cmplx.Conj(q)) / (1 + q))
}

func (m image) apply(x []complex64) {
	for n, v := range x {
		x[n] = v + simd.Mul(complex64(m), simd.Conj(v))
	}
}

// clipper limits I and Q.
type clipper float32

func (c clipper) apply(x []complex64) {
	top := float32(c)
	for n, v := range x {
		x[n] = complex(clamp(real(v), -top, top), clamp(imag(v), -top, top))
	}
}

// clamp is faster than min and max, which must order NaN and signed zeros.
func clamp(v, lo, hi float32) float32 {
	if v < lo {
		return lo
	}
	if v > hi {
		return hi
	}
	return v
}

// quantizer is a two's complement converter. Its value is the steps from 0 to 1.
type quantizer float64

func (q quantizer) apply(x []complex64) {
	// Adding this leaves no bits for a fraction, which rounds to the nearest.
	const rounder = 3 << 51
	steps, step := float64(q), 1/float64(q)
	top := float32(1 - step)
	for n, v := range x {
		i := (float64(clamp(real(v), -1, top))*steps + rounder - rounder) * step
		j := (float64(clamp(imag(v), -1, top))*steps + rounder - rounder) * step
		x[n] = complex(float32(i), float32(j))
	}
}

// thermalNoise adds thermal noise.
type thermalNoise struct {
	noise    *Noise
	variance float64
}

func (h thermalNoise) apply(x []complex64) { h.noise.Add(x, h.variance) }

// spur adds a tone.
type spur struct {
	level complex64
	mixer *pulse.Mixer
	tone  []complex64
}

func (s *spur) apply(x []complex64) {
	s.tone = simd.Resized(s.tone, len(x))
	simd.Ramp(s.tone, s.level, 0)
	s.mixer.Mix(s.tone, s.tone)
	simd.Axpy(x, s.tone, 1)
}

// bursts adds packets of another system, which to a narrower receiver look
// like white noise. Every channel shares the timing and the waveform, as from
// one antenna, and has a phase of its own in each burst.
type bursts struct {
	amplitude      float64
	length, every  int
	timing, phases *rand.Rand
	noise          *Noise

	on       bool
	left     int
	gain     complex64
	waveform [256]complex64
}

func newBursts(f Faults, seed seeds, channel int, amplitude float64) *bursts {
	return &bursts{
		amplitude: amplitude, length: f.BurstSamples, every: f.BurstEverySamples, on: true,
		timing: seed.branch("timing").rand(), phases: seed.index(channel).rand(), noise: seed.noise(),
	}
}

func (b *bursts) apply(x []complex64) {
	for len(x) > 0 {
		if b.left == 0 {
			if b.on = !b.on; b.on {
				b.left, b.gain = b.length, simd.Weigh(complex64(phasor(b.phases.Float64())), float32(b.amplitude))
			} else {
				b.left = int(b.timing.ExpFloat64() * float64(b.every-b.length))
			}
		}
		run := min(len(x), b.left, len(b.waveform))
		if b.on {
			b.noise.Fill(b.waveform[:run], 1)
			simd.Axpy(x[:run], b.waveform[:run], b.gain)
		}
		x, b.left = x[run:], b.left-run
	}
}
