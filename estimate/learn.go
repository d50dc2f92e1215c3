package estimate

import (
	"math"
	"math/cmplx"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/polarsk"
)

// A correction fitted to noise adds noise, so each is made only when it explains
// this many noise variances.
const (
	timingSignificance = 6
	faultSignificance  = 9
	echoSignificance   = 11
)

// model is the fit of the channel to known symbols, before any equalizer.
type model struct {
	h        [][2]complex128 // at the carrier
	signal   []float64       // power on each channel
	noise    []float64
	residual rows // from fitEdge on
}

// learn fits the timing, the radio's faults and the impulse response to the
// first n symbols, and designs an equalizer if there are echoes.
func (d *Demodulator) learn(n int, retime bool) {
	const rounds, timingRounds = 5, 2
	f := &d.front
	for round := range rounds {
		f.mix(n)
		f.sample(&d.y, n, 0, 1)
		d.whiten()
		if retime && round < timingRounds {
			fit := d.measureLateness(n)
			if _, late, _, score, _ := fit.line(); score > timingSignificance && math.Abs(late) > 1e-3 {
				f.retime(-clamp(late, 0.25), 0, 0)
				continue
			}
			retime = false
		}
		d.turnSent(n)
		d.fitFlat(n)
		if d.equalized = d.hasEchoes(); d.equalized {
			d.fitEchoes(n)
		}
		if round == rounds-1 || !d.removeFaults(n) {
			break
		}
	}
	f.Carrier += d.phase.frequency() / (4 * math.Pi)
	if d.equalized {
		d.equalizer.design(d.echoes.response, d.model.noise)
	}
}

// turnSent gives the sent symbols the carrier's wandering phase, so that one
// fixed channel can fit them all.
func (d *Demodulator) turnSent(n int) {
	d.track.reset(len(d.white))
	d.track.soundRuns(d.white, d.sent, n, trainingRun)
	phasors := d.phase.track(d.track.soundings)
	d.carrier = simd.Resized(d.carrier, n)
	for from := 0; from < n; {
		i, to, share, step := d.track.segment(from, n)
		rise := phasors[i+1] - phasors[i]
		simd.Ramp(d.carrier[from:to], complex64(phasors[i]+scale(rise, share)), complex64(scale(rise, step)))
		from = to
	}
	d.turned.Resize(n)
	for t, turned := range d.turned {
		clear(turned)
		simd.MulAdd(turned, d.sent[t], d.carrier)
	}
}

func (d *Demodulator) fitFlat(n int) {
	m := &d.model
	fitChannel(m.h, d.y, d.turned, 0, n)
	m.residual.resize(len(d.y), n-2*fitEdge)
	for r, row := range d.y {
		unexplained(m.residual[r], row, m.h[r], d.turned, fitEdge)
		m.noise[r] = d.whitener.variance[r]
		m.signal[r] = d.signalPower(r, 0, n)
	}
}

// signalPower is what a channel receives of symbols of unit power. Unlike the fitted
// channel, it holds when the paths turn during the fit.
func (d *Demodulator) signalPower(channel, from, to int) float64 {
	sent := energy(d.sent[0][from:to]) + energy(d.sent[1][from:to])
	return (energy(d.y[channel][from:to]) - float64(to-from)*d.model.noise[channel]) / sent
}

// hasEchoes tests whether neighbouring symbols show in the flat fit's residual.
func (d *Demodulator) hasEchoes() bool {
	// An echo below this share of the signal is no worse than the pulse's own tails.
	const negligible = 3e-5
	for r, residual := range d.model.residual {
		n := float64(len(residual))
		unit := max(energy(residual)/n, negligible*d.model.signal[r]*n/echoSignificance)*n/2 + tiny
		near := 0.0
		for lag := firstTap / 2; lag < (firstTap+tapCount)/2; lag++ {
			if lag == 0 {
				continue
			}
			for _, sent := range d.turned {
				score := abs2(dot(residual, sent[fitEdge-lag:])) / unit
				if score > echoSignificance {
					return true
				}
				if lag == -1 || lag == 1 {
					near += score
				}
			}
		}
		// Skew spreads itself over both neighbours of both feeds.
		if near > echoSignificance+4 {
			return true
		}
	}
	return false
}

func (d *Demodulator) fitEchoes(n int) {
	m, e := &d.model, &d.echoes
	e.fit(&d.front, d.turned, n)
	d.whitener.measure(e.residual, frame.Symbols{d.turned[0][fitEdge:], d.turned[1][fitEdge:]}, d.layout.TrainingSymbols()-2*fitEdge)
	for r, residual := range e.residual {
		used := float64(len(residual))
		copy(m.residual[r], residual)
		m.h[r] = e.response[r].atCarrier()
		m.noise[r] = d.whitener.variance[r] * used / (used - float64(e.taps[r]))
		m.signal[r] = d.signalPower(r, fitEdge, n-fitEdge)
	}
}

// removeFaults looks in the residual for the receiver's DC offset and I/Q image
// and for the transmitter's carrier leakage. It reports whether it found any.
func (d *Demodulator) removeFaults(n int) (found bool) {
	f := &d.front
	d.probe, d.probed = simd.Resized(d.probe, len(f.mixed[0])), simd.Resized(d.probed, n-2*fitEdge)
	passProbe := func() { f.filter.Sample(d.probed, d.probe, f.Start+fitEdge*f.step(), f.step()) }
	// regress returns how much of d.probed, which has about unit power, is in a residual.
	regress := func(residual []complex64) complex64 {
		match, size := dot(residual, d.probed), energy(d.probed)
		count := float64(len(residual))
		if size < 0.05*count || abs2(match)/size < faultSignificance*(energy(residual)/count+10*noiseFloor) {
			return 0
		}
		found = true
		amount := complex64(scale(match, 1/size))
		simd.Axpy(residual, d.probed, -amount)
		return amount
	}

	simd.Ramp(d.probe, 1, 0)
	f.mixer.Tune(-f.Carrier)
	f.mixer.Mix(d.probe, d.probe)
	passProbe()
	for r, residual := range d.model.residual {
		if gain := real(f.fixes[r].Gain); gain > 0 {
			f.fixes[r].DC += simd.Mul(regress(residual), complex(1/gain, 0))
		}
	}
	// With no carrier offset, leakage and DC are the same thing.
	if !found {
		found = d.removeLeakage()
	}
	for r, residual := range d.model.residual {
		mirrored := f.fixes[r]
		mirrored.Image++
		f.derotate(d.probe, f.raw[r], mirrored)
		simd.Axpy(d.probe, f.mixed[r], -1)
		passProbe()
		f.fixes[r].Image -= regress(residual)
	}
	return found
}

// removeLeakage fits a constant Jones vector that was sent with every symbol.
func (d *Demodulator) removeLeakage() bool {
	// Leakage is expected to be well below the signal.
	const priorPower = 0.05
	gram := hermitian{v: 1 / priorPower, h: 1 / priorPower}
	var match [2]complex128 // conjugated, as a row
	for r, residual := range d.model.residual {
		n, h := float64(len(residual)), d.model.h[r]
		weight := 1 / (energy(residual)/n + 10*noiseFloor)
		gram.addOuter(h, n*weight)
		sum := scale(dot(d.carrier[fitEdge:][:len(residual)], residual), weight)
		match[0], match[1] = match[0]+sum*h[0], match[1]+sum*h[1]
	}
	leak := gram.inverse().after(match)
	if real(leak[0]*cmplx.Conj(match[0])+leak[1]*cmplx.Conj(match[1])) < faultSignificance+2 {
		return false
	}
	more := polarsk.Jones{V: complex64(cmplx.Conj(leak[0])), H: complex64(cmplx.Conj(leak[1]))}
	d.leakage.V, d.leakage.H = d.leakage.V+more.V, d.leakage.H+more.H
	d.addToSent(more)
	return true
}

func (d *Demodulator) addToSent(j polarsk.Jones) {
	for n := range d.sent[0] {
		d.sent[0][n] += j.V
		d.sent[1][n] += j.H
	}
}
