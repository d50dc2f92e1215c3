package estimate

import (
	"math"
	"math/cmplx"

	"github.com/polarsk/transceiver/estimate/channel"
	"github.com/polarsk/transceiver/estimate/frontend"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/polarsk"
)

// A correction fitted to noise adds noise, so each is made only when it explains
// this many noise variances.
const (
	timingSignificance  = 6
	clockSignificance   = 20
	leakageSignificance = 11
)

// timingRounds is how often the training is fitted again for a change of timing.
const timingRounds = 3

// farClock is an offset that no crystal has, and that the training alone can show.
const farClock = 400e-6

// training fits the timing, the radio's faults, the noise and the echoes to the
// known symbols that start a frame. It leaves them in the stages that it points to.
type training struct {
	front    *frontend.Front
	echoes   *channel.Estimator
	symbols  *symbols
	channels int
	rolloff  float64

	// dispersive says that there are echoes or skew. The whitener holds the noise, and
	// excess the factor on it in each channel.Run.
	dispersive bool
	whitener   channel.Whitener
	excess     []float64
	// snr is each channel's, and signal their mean.
	snr    [polarsk.MaxRows]float64
	signal float64
	// h is the channel at the carrier in the middle of the training, not whitened.
	h [polarsk.MaxRows][2]complex128
	// doppler is the shift that the training alone shows, in cycles a symbol.
	doppler float64
	// clockSpread is how far the clock offset may still be off.
	clockSpread float64

	known       channel.Belief
	rows, white [][]complex64
	steady      [][]complex64 // the weighted residual, without the oscillators' phase
	observed    channel.Observation
	tracker     channel.Tracker
	finder      channel.EchoFinder
	track       channel.Track // at the carrier, and not whitened
	fit         frontend.Fit
	part, taps  [][]complex64
	ripple      [polarsk.MaxRows]complex128
}

// start fits from the beginning, with the front's corrections as they are.
func (t *training) start(clockKnown bool) {
	const (
		rounds = 8
		// A fault can pass for an echo that is no more significant than this.
		doubtful = 4
	)
	echoScore, flatSignal, tooFast := 0.0, 0.0, false
	t.reset()
	for round := range rounds {
		t.front.Mix(t.known.Len())
		if !t.dispersive {
			t.fitFlat()
			if round < timingRounds && t.retime(clockKnown) {
				continue
			}
			echoScore, flatSignal = t.echoScore(), t.meanSNR()
			if t.dispersive = echoScore > 1 && !tooFast; t.dispersive && len(t.track.Phase) > 0 {
				// What is left of the carrier offset could turn the echoes' correlation to nothing.
				t.echoes.AddPhase(t.track.Phase, 0)
			}
		}
		if t.dispersive {
			// Taps that fit far worse than one path are too slow for its fading.
			if t.fitEchoes(); t.meanSNR() < flatSignal/3 {
				t.dispersive, tooFast = false, true
				t.echoes.Reset(t.channels)
				t.fitFlat()
			} else if round < timingRounds+1 && !clockKnown && t.echoes.Doppler == 0 && t.retime(false) {
				continue
			}
		}
		if round == rounds-1 || !t.removeFaults() {
			break
		}
		if echoScore < doubtful {
			t.dispersive = false
			t.echoes.Reset(t.channels)
		}
	}
	t.conclude()
}

func (t *training) reset() {
	t.known = t.symbols.Prefix(t.symbols.layout.TrainingSymbols())
	t.dispersive, t.excess = false, simd.Resized(t.excess, t.known.Len()/channel.Run)
	algebra.Fill(t.excess, 1)
	t.echoes.Reset(t.channels)
}

func (t *training) conclude() {
	if t.signal, t.doppler = t.meanSNR(), t.track.Doppler; t.dispersive {
		t.doppler = t.echoes.Doppler
	}
	for r, h := range t.track.H {
		t.h[r] = [2]complex128{complex128(h[0][t.known.Len()/2]), complex128(h[1][t.known.Len()/2])}
	}
	if !t.dispersive { // echoes keep a phase of their own
		t.front.Retune(t.track.Frequency(t.known.Len()))
	}
}

func (t *training) meanSNR() (mean float64) {
	for _, snr := range t.snr[:t.channels] {
		mean += snr / float64(t.channels)
	}
	return mean
}

func (t *training) fitFlat() {
	n, o, w := t.known.Len(), &t.observed, &t.whitener
	t.rows, t.white = simd.Rows(t.rows, t.channels, n), simd.Rows(t.white, t.channels, n)
	t.front.Sample(t.rows, 0)
	algebra.Fill(t.excess, 1)
	w.Measure(t.rows, t.known.Mean, t.excess)
	w.Apply(t.white, t.rows)
	o.Y, o.Belief, o.Noise = t.white, &t.known, t.excess
	soundTraining(o, n, w.RunSymbols)
	t.tracker.Track(&t.track, o)
	t.part = restore(t.part, w, t.track.H)

	fit := resized(&t.fit, t.channels, t.channels, n)
	t.track.Residual(fit.Residual, t.rows, t.known.Mean)
	t.describeFlat()
}

// describeFlat completes the fit from its residual, and sets the SNR.
func (t *training) describeFlat() {
	fit, w := &t.fit, &t.whitener
	for run, excess := range t.excess {
		simd.Ramp(fit.Weight[run*channel.Run:][:channel.Run], algebra.Real(1/excess), 0)
	}
	// Unlike the fitted channel, the power received holds however fast the paths turn.
	var sent, count float64
	var received [polarsk.MaxRows]float64
	for run := 0; run < len(t.excess); run += channel.TrainingRun / channel.Run {
		if from, to := run*channel.Run, run*channel.Run+channel.TrainingRun; t.excess[run] == 1 {
			sent, count = sent+algebra.Energy(t.known.Mean[0][from:to])+algebra.Energy(t.known.Mean[1][from:to]), count+channel.TrainingRun
			for r, row := range t.rows {
				received[r] += algebra.Energy(row[from:to])
			}
		}
	}
	for r, row := range t.rows {
		copy(fit.Prediction[r], row)
		simd.Axpy(fit.Prediction[r], fit.Residual[r], -1)
		t.snr[r] = max(0, received[r]/w.Variance[r]-count) / (sent + algebra.Tiny)
	}
}

// restore takes the whitening off a channel. It returns part, which is scratch.
func restore(part [][]complex64, w *channel.Whitener, h [][2][]complex64) [][]complex64 {
	for feed := range 2 {
		part = part[:0]
		for _, row := range h {
			part = append(part, row[feed])
		}
		w.Restore(part)
	}
	return part
}

// resized returns fit, with room for so many rows and symbols.
func resized(fit *frontend.Fit, channels, predictions, symbols int) *frontend.Fit {
	fit.Residual, fit.Prediction = simd.Rows(fit.Residual, channels, symbols), simd.Rows(fit.Prediction, predictions, symbols)
	fit.Weight = simd.Resized(fit.Weight, symbols)
	return fit
}

// echoScore is above 1 if the flat fit has left an echo.
func (t *training) echoScore() float64 {
	// An echo below this share of the signal is no worse than the pulse's own tails.
	const negligible = 3e-5
	t.steady = simd.Rows(t.steady, t.channels, t.known.Len())
	signal := 0.0
	for r, residual := range t.fit.Residual {
		simd.Product(t.steady[r], residual, t.fit.Weight)
		signal += t.snr[r] * t.whitener.Variance[r] / (algebra.Energy(t.steady[r])/float64(len(residual)) + algebra.NoiseFloor)
	}
	t.track.Steady(t.steady)
	echo, _ := t.finder.Strongest(t.steady, t.known.Mean, channel.EarliestTap, channel.LatestTap)
	if echo.Power < negligible*signal/float64(t.channels) {
		return 0
	}
	return echo.Score
}

func (t *training) fitEchoes() {
	n, e := t.known.Len(), t.echoes
	t.rows = t.front.SampleWide(t.rows, n)
	e.Train(t.rows, &t.known, t.excess)
	explainEchoes(resized(&t.fit, t.channels, e.Rows, n), e, t.rows)
	t.describeEchoes(n)
}

// describeEchoes sets the noise and the SNR from the fit, and the track for so many symbols.
func (t *training) describeEchoes(tracked int) {
	n, e := t.known.Len(), t.echoes
	t.steady = simd.Rows(t.steady, t.channels, n)
	// The noise's covariance comes from the residual, and its size from the fit, which
	// knows how much of it the taps have taken.
	for r, row := range t.steady {
		simd.Product(row, e.Residual[r][channel.Lead:], e.Weights()[channel.Lead:])
	}
	t.whitener.Factor(t.steady, float64(n))
	t.whitener.Rescale(e.Variance)

	t.track.H = algebra.Paths(t.track.H, t.channels, tracked)
	e.AtCarrier(t.track.H)
	for r := range t.channels {
		// Between the symbols' instants the matched filter passes less of the excess band.
		t.snr[r] = (e.RowPower(r) + e.RowPower(t.channels+r)) / (2 * (1 - t.rolloff/4) * e.Variance[r])
	}
}

// explainEchoes fills a fit, which has been sized, from an Estimator and its rows.
func explainEchoes(fit *frontend.Fit, e *channel.Estimator, rows [][]complex64) {
	copy(fit.Weight, e.Weights()[channel.Lead:])
	for r, prediction := range fit.Prediction {
		e.TurnBack(prediction, e.Residual[r][channel.Lead:])
		if r < len(fit.Residual) {
			copy(fit.Residual[r], prediction)
		}
		simd.Scale(prediction, prediction, -1)
		simd.Axpy(prediction, rows[r][channel.Lead:], 1)
	}
}

// retime corrects the timing and a clock that is far off, and reports whether the
// fit must be made again. With echoes the taps take up any steady timing offset.
func (t *training) retime(clockKnown bool) (again bool) {
	const farSpread = 300e-6
	e := t.front.MeasureTiming(&t.fit)
	var late, slope, explained float64
	if !t.dispersive && e.OffsetScore > timingSignificance && math.Abs(e.Offset) > 1e-3 {
		late, explained = simd.Clamp(e.Offset, 0.25), e.OffsetScore
	}
	if !clockKnown && e.SlopeScore > clockSignificance && math.Abs(e.Slope) > farClock {
		slope, explained, t.clockSpread = e.Slope, math.Inf(1), farSpread
	}
	t.front.Retime(-late, -slope, e.Centre)
	// Much more than this would show in the noise, or pass for an echo.
	return explained > 2*timingSignificance
}

// removeFaults looks in the residual for the receiver's DC offset and I/Q image
// and for the transmitter's carrier leakage. It reports whether it found any.
func (t *training) removeFaults() bool {
	// With no carrier offset, leakage and DC are the same thing.
	found := t.front.RemoveDC(&t.fit) || t.removeLeakage()
	return t.front.RemoveImage(&t.fit) || found
}

// removeLeakage fits a constant Jones vector that was sent with every symbol.
func (t *training) removeLeakage() bool {
	// Leakage is expected to be well below the signal.
	const priorPower = 0.05
	gram := algebra.Hermitian{V: 1 / priorPower, H: 1 / priorPower}
	var match [2]complex128 // conjugated, as a row
	weights, _, _ := simd.Moments(t.fit.Weight)
	for r, residual := range t.fit.Residual {
		h, weighted := t.track.H[r], t.fit.Prediction[r] // which is no longer needed
		simd.Product(weighted, residual, t.fit.Weight)
		trust := 1 / (algebra.Energy(weighted)/float64(real(weights)) + 10*algebra.NoiseFloor)
		match[0], match[1] = match[0]+simd.Scaled(algebra.Dot(h[0], weighted), trust), match[1]+simd.Scaled(algebra.Dot(h[1], weighted), trust)
		gram = gram.Plus(algebra.Hermitian{V: algebra.Energy(h[0]), H: algebra.Energy(h[1]), Cross: algebra.Dot(h[1], h[0])}, trust)
	}
	leak := gram.Inverse().After(match)
	if !(real(leak[0]*cmplx.Conj(match[0])+leak[1]*cmplx.Conj(match[1])) > leakageSignificance) {
		return false
	}
	t.symbols.addLeakage(polarsk.Jones{V: complex64(cmplx.Conj(leak[0])), H: complex64(cmplx.Conj(leak[1]))})
	return true
}

// ripples returns what frontend.Ripple should find on each channel, weighted by how
// far that channel stands above its noise.
func (t *training) ripples() []complex128 {
	const span = channel.LatestTap - channel.EarliestTap + 2
	if t.dispersive {
		t.taps = simd.Rows(t.taps, 2*t.echoes.Rows, span)
		t.echoes.At(t.taps, float64(t.known.Len())/2)
	}
	for r, snr := range t.snr[:t.channels] {
		ripple := complex(1, 0)
		if t.dispersive {
			onTime, late := t.taps[2*r:], t.taps[2*(t.channels+r):]
			ripple = simd.Scaled(frontend.Ripple(onTime[0], late[0])+frontend.Ripple(onTime[1], late[1]), 1/(snr*t.whitener.Variance[r]+algebra.Tiny))
		}
		t.ripple[r] = simd.Scaled(ripple, snr/(1+snr))
	}
	return t.ripple[:t.channels]
}
