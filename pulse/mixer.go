package pulse

import (
	"math"
	"math/cmplx"

	"github.com/polarsk/transceiver/internal/simd"
)

const mixerRun, mixerAnchor = 256, 64

// Mixer shifts one channel in frequency: sample n is multiplied by
// exp(j·2π·f·n). The zero value needs Tune.
type Mixer struct {
	run   [mixerRun]complex64 // the oscillator over one run, from phase zero
	step  uint64              // cycles a run, as a fraction of 2⁶⁴, so that phase never loses precision
	phase uint64              // at the start of this run
	at    int                 // within this run
	// phasor is that of phase. It goes on by turn, and is made anew every mixerAnchor runs.
	phasor, turn complex128
	runs         int
}

// NewMixer returns a Mixer that shifts up by cyclesPerSample.
func NewMixer(cyclesPerSample float64) *Mixer {
	m := new(Mixer)
	m.Tune(cyclesPerSample)
	return m
}

// Tune sets the frequency and starts again from phase zero.
func (m *Mixer) Tune(cyclesPerSample float64) {
	const lead = 16
	turn, phasor := cmplx.Rect(1, 2*math.Pi*cyclesPerSample), complex(1, 0)
	for n := range lead {
		m.run[n] = complex64(phasor)
		phasor *= turn
	}
	for n := lead; n < mixerRun; n *= 2 {
		simd.Scale(m.run[n:2*n], m.run[:n], complex64(phasor))
		phasor *= phasor
	}
	m.step = uint64(int64(math.Remainder(cyclesPerSample*mixerRun, 1)*(1<<63))) << 1
	m.phase, m.at, m.phasor, m.turn, m.runs = 0, 0, 1, phasor, 0
}

// Mix shifts src into dst. They may be the same.
func (m *Mixer) Mix(dst, src []complex64) { m.MixCorrected(dst, src, Correction{Gain: 1}) }

// Correction undoes the faults of a radio's front end: with v = x − DC, the
// sample x becomes Gain·(v + Image·conj(v)).
type Correction struct{ Gain, DC, Image complex64 }

// MixCorrected corrects src and shifts it into dst. They may be the same.
func (m *Mixer) MixCorrected(dst, src []complex64, c Correction) {
	for len(src) > 0 {
		n := min(len(src), mixerRun-m.at)
		simd.Mix(dst[:n], src, m.run[m.at:], simd.Mul(c.Gain, complex64(m.phasor)), -c.DC, c.Image)
		dst, src = dst[n:], src[n:]
		if m.at += n; m.at == mixerRun {
			m.at, m.phase, m.phasor = 0, m.phase+m.step, m.phasor*m.turn
			if m.runs++; m.runs == mixerAnchor {
				m.phasor, m.runs = cmplx.Rect(1, float64(int64(m.phase))*(math.Pi/(1<<63))), 0
			}
		}
	}
}
