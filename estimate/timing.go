package estimate

import (
	"math"
	"math/cmplx"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/pulse"
)

// lateness is a weighted straight-line fit of how late the samples are, in
// symbols, against their position.
type lateness struct{ weight, at, atSquared, late, atLate float64 }

func (l *lateness) add(at, weight, weightedLate float64) {
	l.weight += weight
	l.at += weight * at
	l.atSquared += weight * at * at
	l.late += weightedLate
	l.atLate += at * weightedLate
}

// line returns the fit about its centre. The scores are the squares of the mean
// and of the slope, in units of their variance.
func (l *lateness) line() (centre, mean, slope, meanScore, slopeScore float64) {
	centre, mean = l.at/(l.weight+tiny), l.late/(l.weight+tiny)
	spread := l.atSquared - l.at*centre + tiny
	slope = (l.atLate - l.late*centre) / spread
	return centre, mean, slope, 2 * l.weight * mean * mean, 2 * spread * slope * slope
}

// measureLateness compares the first n whitened symbols with those sent. A late
// sample picks up some of the next symbol and loses as much of the one before.
func (d *Demodulator) measureLateness(n int) (fit lateness) {
	const probe = 1e-4
	leak := (pulse.RaisedCosine(1-probe, d.front.rolloff) - pulse.RaisedCosine(1+probe, d.front.rolloff)) / (2 * probe)
	var store [polarsk.MaxRows][2]complex128
	var expected [trainingRun]complex64
	var residual [trainingRun - 2]complex64
	h := store[:len(d.white)]
	for from := 0; from+trainingRun <= n; from += trainingRun {
		fitChannel(h, d.white, d.sent, from, from+trainingRun)
		var late, signal, noise float64
		for r, row := range d.white {
			predict(expected[:], h[r], d.sent, from)
			unexplained(residual[:], row, h[r], d.sent, from+1)
			late += real(dot(residual[:], expected[2:]) - dot(residual[:], expected[:]))
			signal += energy(expected[1 : trainingRun-1])
			noise += energy(residual[:])
		}
		trust := 1 / max(1, noise/float64(len(h)*len(residual)))
		fit.add(float64(from)+(trainingRun-1)/2.0, trust*2*leak*leak*signal, trust*leak*late)
	}
	return fit
}

// findClock measures the clock offset over the frame without knowing the data.
// The power after the matched filter peaks at the symbols, and the training has
// fixed where they lie at the start, so only the drift is left to find.
func (d *Demodulator) findClock() {
	const (
		segment = 128
		probes  = 3     // the power has one harmonic, so three timings give its phase
		typical = 60e-6 // a short frame says little, and this prior holds it back
	)
	n := d.layout.Symbols()
	d.front.mix(n)
	d.lines = simd.Resized(d.lines, n/segment)
	clear(d.lines)
	for p := range probes {
		d.receive(n, float64(p)/probes)
		turn := cmplx.Rect(1, -2*math.Pi*float64(p)/probes)
		for i := range d.lines {
			for _, row := range d.y {
				d.lines[i] += scale(turn, energy(row[i*segment:][:segment]))
			}
		}
	}

	pivot := float64(d.layout.TrainingSymbols()) / 2
	// Bursts must not outvote the rest of the frame.
	for i, line := range d.lines {
		d.lines[i] = scale(line, 1/(cmplx.Abs(line)+tiny))
	}
	moments := func(drift float64) (match, pull, stiffness, scatter float64) {
		turn, step := cmplx.Rect(1, 2*math.Pi*drift*(segment/2-pivot)), cmplx.Rect(1, 2*math.Pi*drift*segment)
		for i, line := range d.lines {
			arm, v := 2*math.Pi*((float64(i)+0.5)*segment-pivot), line*turn
			match, pull, stiffness, scatter = match+real(v), pull+arm*imag(v), stiffness+arm*arm, scatter+imag(v)*imag(v)
			turn *= step
		}
		return match, pull, stiffness, scatter
	}
	grid, drift, best := 0.1/float64(n), 0.0, math.Inf(-1)
	for i := -math.Floor(maxClockOffset / grid); i*grid <= maxClockOffset; i++ {
		if match, _, _, _ := moments(i * grid); match > best {
			drift, best = i*grid, match
		}
	}
	variance := 0.0
	for range 3 {
		match, pull, stiffness, scatter := moments(drift)
		coherence := max(0.2, match/float64(len(d.lines)))
		drift -= pull / (stiffness * coherence)
		variance = scatter / float64(len(d.lines)-1) / (stiffness * coherence * coherence)
	}
	d.front.retime(0, drift*typical*typical/(typical*typical+variance), pivot)
}
