package estimate

import (
	"math"
	"math/cmplx"

	"github.com/polarsk/transceiver/estimate/channel"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
)

// Measurement is what a frame's training and pilots say about the link. It uses
// no decision, so it is as good for a failed frame as for a sound one.
type Measurement struct {
	Lock
	// H is the channel at the carrier during the training, by receive channel and
	// feed, in the units of the samples.
	H [][2]complex128
	// NoiseVar and SNR are those of each channel after the matched filter. SNR is
	// a ratio of powers, and counts the energy of the echoes too.
	NoiseVar, SNR []float64
}

// Measurement returns the figures of the last frame, valid until the next.
func (d *Demodulator) Measurement() *Measurement { return &d.report }

func (d *Demodulator) measure() {
	m, t := &d.report, &d.training
	m.Lock = Lock(d.front.Lock())
	frequency := d.track.Frequency(d.symbols.layout.Symbols())
	if d.equalized {
		frequency += d.echoes.Frequency()
	}
	m.Carrier += simd.Clamp(frequency, 1) / (4 * math.Pi)
	middle := d.symbols.layout.TrainingSymbols() / 2
	for r, h := range t.h[:d.channels] {
		unit := d.front.Unit(r, middle)
		m.H[r] = [2]complex128{simd.Scaled(h[0], unit), simd.Scaled(h[1], unit)}
		m.NoiseVar[r], m.SNR[r] = t.whitener.Variance[r]*unit*unit, t.snr[r]
	}
}

// Capacity returns what the channel of the last pass could carry with Gaussian
// symbols, in bits a symbol. No constellation carries more.
func (d *Demodulator) Capacity() float64 {
	if d.equalized {
		return d.equalizer.Capacity
	}
	b, bits, count := d.output.view, 0.0, 0.0
	for n := d.symbols.layout.TrainingSymbols(); n < d.symbols.layout.Symbols(); n += 2 * channel.Run {
		gram := algebra.Hermitian{V: 1, H: 1}
		for _, h := range b.H {
			gram.AddOuter([2]complex128{complex128(h[0][n]), complex128(h[1][n])}, 0.5*float64(d.output.precision(n)))
		}
		bits, count = bits+math.Log2(gram.Det()), count+1
	}
	return bits / count
}

// Trouble is what may have stood in the way of the last frame, other than noise.
type Trouble struct {
	// FarEchoShare is the part of the training's noise that is echoes beyond the span of
	// a channel.Estimator, and FarEchoSymbols the delay of the strongest.
	FarEchoShare   float64
	FarEchoSymbols int
	// Doppler is the highest shift of the paths in cycles a symbol, or zero if the
	// training shows no fading. Bursts and lost samples do not pass for it.
	Doppler float64
	// ErrorShare is as from Demodulator.ErrorShare.
	ErrorShare float64
	// Uncancelled says that there are echoes, and that the Estimator takes no soft
	// symbols to cancel them with. Doppler then only shows whether they fade.
	Uncancelled bool
}

// Examine looks at the last frame more closely.
func (d *Demodulator) Examine() Trouble {
	const reach = 160 // symbols, beyond which too little of the training overlaps
	t, trouble := &d.training, Trouble{ErrorShare: d.ErrorShare()}
	trouble.Uncancelled = d.equalized && !d.UsesSoftSymbols()
	if t.doppler > 0 {
		trouble.Doppler = max(t.doppler, d.Doppler())
	}
	if !t.dispersive {
		trouble.Doppler = max(trouble.Doppler, t.turning())
	}
	known := algebra.Part(d.symbols.Mean, 0, len(t.fit.Weight))
	echo, late := t.finder.Strongest(t.steady, known, channel.LatestTap+1, reach+channel.LatestTap)
	other, early := t.finder.Strongest(t.steady, known, -reach, channel.EarliestTap-1)
	if other.Score > echo.Score {
		echo = other
	}
	if echo.Score > 1.2 || late+early > 0.5 {
		trouble.FarEchoShare, trouble.FarEchoSymbols = max(echo.Power, min(1, late+early)), echo.Delay
	}
	return trouble
}

// turning returns how fast the channel turns in the header, apart from its common phase,
// in cycles a symbol. It is for motion so fast that it has passed for noise.
func (t *training) turning() float64 {
	const run = 4
	o := &t.observed
	o.Y = t.rows // whitening may have taken the motion for interference, and removed it
	o.Reset()
	o.Sound(frame.PreambleSymbols, t.known.Len(), run)
	var residual [run]complex64
	var alike, power, noise float64
	for i, s := range o.Soundings[1:] {
		alike, power = alike+cmplx.Abs(simd.Inner(s.H, o.Soundings[i].H)), power+real(simd.Inner(s.H, s.H))
		for r, h := range s.H {
			channel.Unexplained(residual[:], o.Y[r], h, t.known.Mean, frame.PreambleSymbols+(i+1)*run)
			noise += algebra.Energy(residual[:])
		}
	}
	// Half of a run's noise is in its residual, and the rest, over the run's energy, in H.
	if power -= noise / 2; !(noise < 0.5*power && alike < 0.97*power) {
		return 0
	}
	return math.Acos(alike/power) / (2 * math.Pi * run)
}
