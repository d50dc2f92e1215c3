package estimate

import (
	"math"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/polarsk"
)

// decidedRun is how many decided symbols make one sounding.
const decidedRun = 16

// Demodulator turns the samples of a frame into what a detector needs. It keeps
// nothing from one frame to the next, and one serves one goroutine.
type Demodulator struct {
	estimator Estimator
	front     front
	layout    frame.Layout
	sent      frame.Symbols // known or decided, with the leakage added
	leakage   polarsk.Jones

	model     model
	echoes    echoFitter
	equalized bool
	equalizer equalizer
	whitener  whitener
	track     track
	report    Measurement

	y, white rows // before and after whitening
	batch    polarsk.Batch

	phase                  commonPhase
	turned                 frame.Symbols
	carrier, probe, probed []complex64
	lines                  []complex128
	noise                  []float64 // of each run of decisions, against the training's
}

// NewDemodulator returns a Demodulator for so many receive channels.
func NewDemodulator(channels int, rolloff float64, estimator Estimator) *Demodulator {
	return &Demodulator{
		estimator: estimator, front: newFront(channels, rolloff),
		echoes: newEchoFitter(channels, rolloff), equalizer: newEqualizer(rolloff),
		model:  model{h: make([][2]complex128, channels), signal: make([]float64, channels), noise: make([]float64, channels)},
		report: Measurement{H: make([][2]complex128, channels), NoiseVar: make([]float64, channels), SNR: make([]float64, channels)},
	}
}

// Demodulate returns the data symbols of the frame at lock with their channel,
// estimated from training and pilots. x must reach Margin samples before the
// frame and Span after its start, and stay unchanged while the frame is worked
// on. The batch is valid until the next call.
func (d *Demodulator) Demodulate(x [][]complex64, lock Lock, h frame.Header) polarsk.Batch {
	d.layout, d.leakage = h.Layout(), polarsk.Jones{}
	h.Known(&d.sent)
	n, training := d.layout.Symbols(), d.layout.TrainingSymbols()
	d.front.load(x, lock, n)
	d.learn(training, true)
	if !lock.ClockKnown {
		d.findClock()
		d.learn(training, false)
	}

	d.receiveAll()
	d.track.reset(len(d.white))
	d.track.soundRuns(d.white, d.sent, training, trainingRun)
	for i := range d.layout.Blocks() {
		_, end := d.layout.Block(i)
		d.track.sound(d.white, d.sent, end, end+2)
	}
	d.finish()
	d.measure()
	return d.batch
}

// Refine goes over the last frame again, taking all of decided as training.
func (d *Demodulator) Refine(decided frame.Symbols) polarsk.Batch {
	n := d.layout.Symbols()
	copy(d.sent[0], decided[0])
	copy(d.sent[1], decided[1])
	if d.leakage != (polarsk.Jones{}) {
		d.addToSent(d.leakage)
	}
	fit := d.measureLateness(n)
	if centre, late, slope, lateScore, slopeScore := fit.line(); lateScore+slopeScore > timingSignificance {
		d.front.retime(-late, -slope, centre)
	}
	d.learn(n, false)

	d.receiveAll()
	d.track.reset(len(d.white))
	d.weighBursts()
	d.finish()
	d.scaleBursts()
	return d.batch
}

// receive sets d.y to the first n symbols, which the front has mixed.
func (d *Demodulator) receive(n int, offsetSymbols float64) {
	if d.equalized {
		d.equalizer.apply(&d.y, &d.front, n, offsetSymbols)
	} else {
		d.front.sample(&d.y, n, offsetSymbols, 1)
	}
}

func (d *Demodulator) receiveAll() {
	d.front.mix(d.layout.Symbols())
	d.receive(d.layout.Symbols(), 0)
	d.whiten()
}

func (d *Demodulator) whiten() {
	d.whitener.measure(d.y, d.sent, d.layout.TrainingSymbols())
	d.whitener.apply(&d.white, d.y)
}

// finish smooths the soundings and gathers the data symbols into the batch.
func (d *Demodulator) finish() {
	d.estimator.Smooth(d.track.soundings)
	b, n := &d.batch, d.layout.DataSymbols()
	b.NoiseVar = 1
	(*rows)(&b.Y).resize(len(d.white), n)
	b.H = simd.Resized(b.H, len(d.white))
	for r := range b.H {
		b.H[r] = [2][]complex64{simd.Resized(b.H[r][0], n), simd.Resized(b.H[r][1], n)}
	}
	at := 0
	for i := range d.layout.Blocks() {
		start, end := d.layout.Block(i)
		for r, row := range d.white {
			copy(b.Y[r][at:], row[start:end])
		}
		d.track.fill(b.H, at, start, end)
		at += end - start
	}
	if d.leakage != (polarsk.Jones{}) {
		for r, y := range b.Y {
			simd.Axpy(y, b.H[r][0], -d.leakage.V)
			simd.Axpy(y, b.H[r][1], -d.leakage.H)
		}
	}
}

// weighBursts sounds the whole frame from decisions, and finds the runs whose
// noise is far from the training's: those hit by a burst, or all the others if
// the training was.
func (d *Demodulator) weighBursts() {
	const louder, quieter = 2.5, 0.25
	n := d.layout.Symbols()
	// Half the preamble's runs are blind to one polarization.
	d.track.soundRuns(d.white, d.sent, frame.PreambleSymbols, trainingRun)
	d.noise = d.noise[:0]
	var residual [2 * decidedRun]complex64
	for from := frame.PreambleSymbols; from < n; {
		to := from + decidedRun
		if to+decidedRun > n {
			to = n
		}
		d.track.sound(d.white, d.sent, from, to)
		s, noise := &d.track.soundings[len(d.track.soundings)-1], 0.0
		for r, row := range d.white {
			unexplained(residual[:to-from], row, s.H[r], d.sent, from)
			noise += energy(residual[:to-from]) / float64(len(d.white)*(to-from-2))
		}
		switch {
		case noise+innerPower(s.H) < noiseFloor: // zeros, where samples were lost
			noise = 1 / noiseFloor
		case noise < louder && noise > quieter:
			noise = 1
		}
		noise = max(noise, 1e-3)
		s.Energy /= noise
		d.noise, from = append(d.noise, noise), to
	}
}

// scaleBursts brings each data symbol's noise back to unit variance.
func (d *Demodulator) scaleBursts() {
	for n := range d.layout.DataSymbols() {
		noise := d.noise[min(len(d.noise)-1, (d.layout.Position(n)-frame.PreambleSymbols)/decidedRun)]
		if noise == 1 {
			continue
		}
		gain := complex(float32(1/math.Sqrt(noise)), 0)
		for r, y := range d.batch.Y {
			h := d.batch.H[r]
			y[n], h[0][n], h[1][n] = simd.Mul(y[n], gain), simd.Mul(h[0][n], gain), simd.Mul(h[1][n], gain)
		}
	}
}
