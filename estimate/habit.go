package estimate

import (
	"math"

	"github.com/polarsk/transceiver/estimate/channel"
	"github.com/polarsk/transceiver/estimate/frontend"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/polarsk"
)

// Habit is what a frame showed of the link that changes slowly: the radios' faults, the noise,
// the delays that have echoes, and how the phase and the paths move. Most of the work on a frame
// is the search for those. It holds no gain of a path, so each frame still measures its own
// channel. The zero value says nothing.
type Habit struct {
	layout  frame.Layout
	carrier float64
	faults  frontend.Faults
	leakage polarsk.Jones
	noise   [polarsk.MaxRows]float64 // in the units of the samples

	dispersive, short bool
	profile           channel.Profile
	motion            channel.Motion
}

// Habit returns that of the last frame, which must have had one pass. There is none if its gain
// moved, or its echoes did within the training, or the Estimator takes no soft symbols.
func (d *Demodulator) Habit() Habit {
	const stillCycles = 0.02
	t := &d.training
	faults, steady := d.front.Faults()
	if !steady || !d.UsesSoftSymbols() || t.dispersive && t.doppler*float64(t.known.Len()) > stillCycles {
		return Habit{}
	}
	h := Habit{
		layout: d.symbols.layout, carrier: d.report.Carrier, faults: faults, leakage: d.symbols.leakage,
		dispersive: t.dispersive, short: d.equalized && d.equalizer.DiesAway(), profile: d.echoes.Profile(), motion: d.track.Motion,
	}
	copy(h.noise[:], d.report.NoiseVar)
	return h
}

// Resume is Demodulate for a link that keeps to its habit, in a fraction of the time. It is
// false if the frame shows otherwise: whatever the habit leaves out is then seen as noise. A
// frame that fails to decode should be given to Demodulate too. Examine and Habit need that.
func (d *Demodulator) Resume(x [][]complex64, lock Lock, h frame.Header, habit *Habit) (polarsk.Batch, bool) {
	// Two frames' measurements of the same noise differ by about 9%.
	const tolerance = 1.35
	if !lock.ClockKnown || habit.layout != h.Layout() {
		return polarsk.Batch{}, false
	}
	if habit.dispersive { // the preamble alone gives the carrier poorly then
		lock.Carrier = habit.carrier
	}
	d.begin(x, lock, h)
	// Without echoes, the pilots show any step in a channel's gain.
	if d.front.Assume(&habit.faults); habit.dispersive && d.front.RemoveSteps() {
		return polarsk.Batch{}, false
	}
	d.symbols.addLeakage(habit.leakage)
	d.short = habit.short
	var variance [polarsk.MaxRows]float64
	for r := range d.channels {
		unit := d.front.Unit(r, 0)
		variance[r] = habit.noise[r] / (unit * unit)
	}
	d.front.Mix(d.symbols.layout.Symbols())
	if d.equalized = habit.dispersive; d.equalized {
		d.filter()
		d.training.resumeEchoes(d.rows, habit, variance[:d.channels])
	} else if d.training.resumeFlat() {
		d.front.Mix(d.symbols.layout.Symbols())
	}
	for r, usual := range variance[:d.channels] {
		if now := d.training.whitener.Variance[r]; !(now < tolerance*usual && usual < tolerance*now) {
			return polarsk.Batch{}, false
		}
	}
	if !d.equalized {
		d.filter()
	}
	d.whiten()
	// This many radians a symbol turn the equalizer's taps by too little to matter.
	const slow = 1e-3
	if d.unturned = d.equalized && math.Abs(d.echoes.Frequency()) < slow; d.unturned {
		d.echoes.ExtendUnturned(len(d.rows[0]), &d.training.whitener, d.heldSymbol())
	} else if d.equalized {
		d.echoes.Extend(d.rows, &d.training.whitener, float64(d.heldSymbol()))
	}
	if d.observe(nil); d.front.FollowGain(d.observed.Soundings, d.equalized) {
		return polarsk.Batch{}, false
	}
	return d.finish(habit.motion), true
}

// resumeEchoes is start without the search, on the wide rows of the whole frame.
func (t *training) resumeEchoes(wide [][]complex64, habit *Habit, variance []float64) {
	t.reset()
	n := t.known.Len()
	t.dispersive, t.part = true, simd.Slice(t.part, wide, 0, channel.Lead+n+channel.Trail)
	t.echoes.Resume(t.part, &t.known, &habit.profile, variance, habit.motion)
	t.describeEchoes(n/2 + channel.Knot)
	t.conclude()
}

// resumeFlat is start without the search, on a front that has been mixed. It reports whether
// it moved the carrier.
func (t *training) resumeFlat() (retuned bool) {
	t.reset()
	still := true
	for round := 0; round <= timingRounds; round++ {
		if still = still && t.fitStill(); !still {
			t.fitFlat()
		}
		if round == timingRounds || !t.retime(true) {
			break
		}
	}
	if !still {
		t.conclude()
		return true
	}
	t.signal, t.doppler = t.meanSNR(), 0
	channel.FitFlat(t.h[:t.channels], t.rows, t.known.Mean, 0, t.known.Len())
	return false
}

// fitStill is fitFlat without a track. It is false if the channel moves enough to need one.
func (t *training) fitStill() bool {
	t.rows = simd.Rows(t.rows, t.channels, t.known.Len())
	t.front.Sample(t.rows, 0)
	t.whitener.Measure(t.rows, t.known.Mean, t.excess)
	residual, fit := t.whitener.StillResidual(), resized(&t.fit, t.channels, t.channels, t.known.Len())
	if residual == nil {
		return false
	}
	for r, row := range residual {
		copy(fit.Residual[r], row)
	}
	t.describeFlat()
	return true
}
