package estimate

import (
	"math"

	"github.com/polarsk/transceiver/estimate/channel"
	"github.com/polarsk/transceiver/estimate/equalize"
	"github.com/polarsk/transceiver/estimate/frontend"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/polarsk"
)

// feedback is the state of the passes after the first.
type feedback struct {
	passes int
	// fitted says that the echoes have been fitted to the whole frame, and soft that
	// the last batch came from the soft equalizer and not from the estimator's track.
	fitted, soft bool
	levelled     bool    // the gain has been found to move
	assumed      bool    // the channel is a Truth
	dataShare    float64 // as in a Detail
	fit          frontend.Fit
	noise        []float64
}

func (f *feedback) reset() { *f = feedback{fit: f.fit, noise: f.noise} }

// Refine goes over the last frame again, taking all of decided as training.
func (d *Demodulator) Refine(decided frame.Symbols) polarsk.Batch {
	d.symbols.decide(decided)
	d.feedback.dataShare = 1
	d.output.reweigh(&d.symbols)
	d.reestimate(false)
	if d.equalized {
		d.equalizeLinearly(d.noiseOfEchoes())
	}
	d.followData()
	return d.output.batch
}

// Reweigh takes the posterior that a detector found from the last batch, and checks
// the noise against it. If a burst or a wrong channel made it far more in places, or
// it was overrated, Reweigh corrects the batch. It returns that with the largest factor
// of the correction. If that is not 1, the posterior should be found again.
func (d *Demodulator) Reweigh(data *polarsk.SoftSymbols) (batch polarsk.Batch, factor float64) {
	if d.feedback.assumed {
		return d.output.batch, 1
	}
	d.symbols.believe(data)
	factor = d.output.reweigh(&d.symbols)
	return d.output.batch, factor
}

// Iterate is one turn of the turbo loop. From the posterior that a detector found in
// the last batch it estimates the channel again, cancels the echoes, and returns a
// batch that does not count what the posterior said of each symbol itself.
func (d *Demodulator) Iterate(data *polarsk.SoftSymbols) polarsk.Batch {
	d.symbols.believe(data)
	d.feedback.dataShare = d.output.information(&d.symbols)
	if d.feedback.assumed {
		if d.equalized {
			d.renewPrior()
			d.equalizeSoftly(equalize.Input{Y: d.rows, Response: &d.echoes.Response})
		}
	} else if d.reestimate(true); d.equalized {
		d.equalizeSoftly(equalize.Input{Y: d.echoes.Turned, Response: &d.echoes.Response, Excess: d.noiseOfEchoes()})
	} else {
		d.followData()
	}
	return d.output.batch
}

// noiseOfEchoes returns the noise in each run of the wide rows. A residual that is
// large where the samples are not is from wrong symbols, which the equalizer must see.
func (d *Demodulator) noiseOfEchoes() []float64 {
	f := &d.feedback
	f.noise = append(f.noise[:0], d.echoes.Excess...)
	bursts := d.bursts.Find(d.rows, d.training.signal)
	for run, excess := range f.noise {
		if f.noise[run] = min(1, excess); bursts && d.bursts.Excess[run] > 1 {
			f.noise[run] = d.bursts.Excess[run]
		}
	}
	return f.noise
}

func (d *Demodulator) equalizeSoftly(in equalize.Input) {
	d.feedback.soft = true
	d.equalizer.Equalize(&d.after, in, &d.prior)
	d.output.resetNoise(d.symbols.Len())
	d.output.show(d.after, nil, 0, &d.symbols)
}

// followData is follow, with soundings from the whole frame.
func (d *Demodulator) followData() {
	o := &d.observed
	d.feedback.soft, o.Noise, o.Equalized = false, d.output.noise, d.equalized
	o.Reset()
	o.Sound(0, frame.PreambleSymbols, channel.TrainingRun)
	o.Sound(frame.PreambleSymbols, d.symbols.layout.Symbols(), channel.Run)
	d.follow()
}

// reestimate fits the timing and the echoes to the whole frame.
func (d *Demodulator) reestimate(soft bool) {
	// An echo that adds less than this to the noise is not worth an equalizer.
	const worthwhile = 0.01
	f := &d.feedback
	flat := !d.equalized
	if f.passes++; flat {
		fit := d.explainFlat()
		if d.retime(fit) || f.passes > 2 {
			return
		}
		for _, residual := range fit.Residual {
			simd.Product(residual, residual, fit.Weight)
		}
		d.track.Steady(fit.Residual)
		if echo, _ := d.training.finder.Strongest(fit.Residual, d.symbols.Mean, channel.EarliestTap, channel.LatestTap); echo.Score < 1 || echo.Power < worthwhile {
			return
		}
	}
	if soft {
		d.renewPrior()
		d.symbols.forgetDoubtful()
	}
	if flat { // only now, since the prior comes from the rows that the detector saw
		d.equalized = true
		d.echoes.Reset(d.channels)
		d.sample()
	}
	d.refitEchoes()
}

func (d *Demodulator) renewPrior() {
	if !d.feedback.soft {
		d.prior.Reset(d.symbols.Len())
	}
	d.symbols.guessTail(d.output.seen(d.symbols.layout.Symbols(), d.symbols.Len()))
	for from, n := 0, d.symbols.Len(); from < n; from += d.prior.Block() {
		d.prior.UpdateBlock(d.output.seen(from, min(n, from+d.prior.Block())), &d.symbols.Belief, from)
	}
}

func (d *Demodulator) refitEchoes() {
	f, e, belief, moving := &d.feedback, &d.echoes, &d.symbols.Belief, true
	d.takePhase()
	d.unturned = false
	// Moving taps would take up a change of gain or a drift in the timing, and not well, so
	// those are looked for first.
	if e.Still() && len(e.Taps) > 0 && (!f.fitted || f.levelled || !d.given.ClockKnown) {
		e.Refine(d.rows, belief, channel.Effort{})
		if fit := d.explainEchoes(); d.front.RefineGain(fit) {
			f.levelled, moving = true, false
			d.sample()
		} else if !d.given.ClockKnown {
			d.retime(fit)
		}
	}
	e.Refine(d.rows, belief, channel.Effort{Moving: moving, Thorough: !f.fitted})
	f.fitted = true
}

// takePhase hands the echoes the phase that the estimator found after them, unless
// their fading had left it nothing to follow.
func (d *Demodulator) takePhase() {
	if t := &d.track; !d.feedback.soft && len(t.Phase) > 0 && t.Unexplained < 1 {
		d.echoes.AddPhase(t.Phase, d.heldSymbol())
	}
	d.track.Phase = d.track.Phase[:0]
}

// explainFlat returns the track's fit to the frame.
func (d *Demodulator) explainFlat() *frontend.Fit {
	fit := resized(&d.feedback.fit, d.channels, d.channels, d.symbols.Len())
	d.track.Residual(fit.Residual, d.rows, d.symbols.Mean)
	for r, prediction := range fit.Prediction {
		copy(prediction, d.rows[r])
		simd.Axpy(prediction, fit.Residual[r], -1)
	}
	for run, noise := range d.output.noise {
		simd.Ramp(fit.Weight[run*channel.Run:][:channel.Run], algebra.Real(1/max(1, noise)), 0)
	}
	clear(fit.Weight[d.symbols.layout.Symbols():])
	return fit
}

func (d *Demodulator) explainEchoes() *frontend.Fit {
	fit := resized(&d.feedback.fit, d.channels, 2*d.channels, d.symbols.Len())
	explainEchoes(fit, &d.echoes, d.rows)
	return fit
}

// retime corrects the timing from a fit to the whole frame, samples the rows again,
// and reports whether the error was large enough to pass for an echo.
func (d *Demodulator) retime(fit *frontend.Fit) (large bool) {
	e := d.front.MeasureTiming(fit)
	late, slope := e.Offset, d.clockError(e)
	explained := e.SlopeScore * slope * slope / (e.Slope*e.Slope + algebra.Tiny)
	if d.equalized {
		late = 0
	} else {
		explained += e.OffsetScore
	}
	if !(explained > timingSignificance) {
		return false
	}
	d.front.Retime(-late, -slope, e.Centre)
	d.sample()
	return explained > 0.02*float64(d.symbols.Len())
}

// clockError returns the part of a measured slope that is believed.
func (d *Demodulator) clockError(e frontend.TimingError) float64 {
	spread := d.training.clockSpread
	if e.SlopeScore > clockSignificance && !(d.equalized && d.given.ClockSpread > 0) {
		return e.Slope
	}
	return e.Slope * spread * spread / (spread*spread + e.Slope*e.Slope/(e.SlopeScore+algebra.Tiny) + algebra.Tiny)
}

// MeasureClock sharpens the Measurement's clock offset, given the symbols of a frame
// that has been decoded. It ends the work on that frame. Fading shifts the paths
// against one another as a clock would, so if they faded it goes back to the Lock's
// offset, unless the clock is further off than that can explain.
func (d *Demodulator) MeasureClock(sent frame.Symbols) {
	if d.equalized && d.Doppler() > 0 {
		if math.Abs(d.report.ClockOffset-d.given.ClockOffset) < d.Doppler()/2+100e-6 {
			d.report.ClockOffset = d.given.ClockOffset
		}
		return
	}
	d.symbols.decide(sent)
	var fit *frontend.Fit
	if d.equalized {
		d.takePhase()
		d.echoes.Refine(d.rows, &d.symbols.Belief, channel.Effort{})
		fit = d.explainEchoes()
	} else {
		fit = d.explainFlat()
	}
	if offset := d.front.Lock().ClockOffset - d.clockError(d.front.MeasureTiming(fit)); !math.IsNaN(offset) {
		d.report.ClockOffset = simd.Clamp(offset, frontend.MaxClockOffset)
	}
}

// Settle fits the echoes once more, to the symbols of a frame that has been decoded. The
// turbo loop stops as soon as its estimate is good enough for that, and a Detail then
// shows the best that the frame can give.
func (d *Demodulator) Settle(sent frame.Symbols) {
	d.symbols.decide(sent)
	d.symbols.forgetTail()
	d.takePhase()
	for range 2 {
		d.echoes.Refine(d.rows, &d.symbols.Belief, channel.Effort{Moving: true, Thorough: true})
	}
	d.feedback.soft, d.feedback.dataShare = true, 1
	d.output.errorVar, d.output.unseen = nil, 0 // they were those of the last batch
}

// Doppler returns the highest shift that the last pass found, in cycles a symbol.
func (d *Demodulator) Doppler() float64 {
	if d.feedback.soft {
		return d.echoes.Doppler
	}
	return d.track.Doppler
}

// ErrorShare returns what the error of the last pass's estimate added to the noise, over
// the noise, as a mean over the data.
func (d *Demodulator) ErrorShare() (mean float64) {
	from, to := d.symbols.layout.TrainingSymbols(), d.symbols.layout.Symbols()
	count := float64((to - from + channel.Run - 1) / channel.Run)
	for n := from; n < to; n += channel.Run {
		if mean += d.output.errorAt(n) / count; d.feedback.soft {
			mean += d.echoes.ErrorAt(n) / count
		}
	}
	return mean
}
