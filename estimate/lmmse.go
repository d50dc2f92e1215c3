package estimate

import (
	"math"
	"math/cmplx"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/polarsk"
)

// lmmse smooths in two stages. Oscillators turn every path together and fast,
// while the paths change against each other slowly, so the common phase and what
// remains of the matrix each get a bandwidth of their own.
type lmmse struct {
	decisions bool
	phase     commonPhase
	matrix    smoother
}

func (l *lmmse) UsesDecisions() bool { return l.decisions }

func (l *lmmse) Smooth(soundings []Sounding) {
	if len(soundings) == 0 {
		return
	}
	phasors := l.phase.track(soundings)
	m := &l.matrix
	m.resize(len(soundings), 4*len(soundings[0].H))
	values := m.values
	for i, s := range soundings {
		m.at[i], m.variance[i] = s.At, 0.5/s.Energy
		back := cmplx.Conj(phasors[i])
		for _, row := range s.H {
			v, h := row[0]*back, row[1]*back
			values[0], values[1], values[2], values[3] = real(v), imag(v), real(h), imag(h)
			values = values[4:]
		}
	}
	m.smooth(0)
	values = m.values
	for i, s := range soundings {
		for r := range s.H {
			s.H[r] = [2]complex128{complex(values[0], values[1]) * phasors[i], complex(values[2], values[3]) * phasors[i]}
			values = values[4:]
		}
	}
}

// commonPhase follows the phase that all paths share.
type commonPhase struct {
	smoother
	phasors []complex128
}

// track returns the smoothed phase at each sounding as a unit phasor, and leaves
// it unwrapped in p.values.
func (p *commonPhase) track(soundings []Sounding) []complex128 {
	// The reference averages just enough soundings to be clean, so that it still
	// follows a turning polarization.
	const referenceSNR = 200
	// Above this SNR one sounding is trusted to unwrap the next.
	const unwrapSNR = 15
	// What acquisition leaves of the carrier offset, in radians a symbol.
	const residualFrequency = 2e-3

	p.resize(len(soundings), 1)
	var store [polarsk.MaxRows][2]complex128
	reference := store[:copy(store[:], soundings[0].H)]
	weight, expected := 0.0, 0.0
	for i, s := range soundings {
		power := innerPower(reference) + tiny
		match := inner(s.H, reference)
		size := math.Sqrt(abs2(match)) + tiny
		phase := math.Atan2(imag(match), real(match))
		phase += 2 * math.Pi * math.RoundToEven((expected-phase)/(2*math.Pi))
		snr := s.Energy * size * size / power
		expected += (phase - expected) * max(0.1, snr/(snr+unwrapSNR))
		p.at[i], p.values[i], p.variance[i] = s.At, phase, 0.5/max(snr, 1e-3)

		weight = min(weight, referenceSNR/power) + s.Energy
		share := s.Energy / weight
		back := scale(cmplx.Conj(match), share/size)
		for r, row := range s.H {
			for t, h := range row {
				reference[r][t] = scale(reference[r][t], 1-share) + h*back
			}
		}
	}
	p.smooth(residualFrequency * residualFrequency)
	p.phasors = simd.Resized(p.phasors, len(soundings))
	for i, phase := range p.values {
		p.phasors[i] = cmplx.Rect(1, phase)
	}
	return p.phasors
}

// frequency returns the mean slope of the last track, in radians a symbol.
func (p *commonPhase) frequency() float64 {
	last := len(p.at) - 1
	return (p.values[last] - p.values[0]) / (p.at[last] - p.at[0])
}
