package channel

import (
	"math/cmplx"

	"github.com/polarsk/transceiver/estimate/internal/kalman"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/polarsk"
)

// Estimator fits a Response to rows of samples, given a Belief.
//
// It minimizes the weighted squares of the residual plus the priors' penalty, one
// tap at a time, which is the SAGE algorithm (Fessler and Hero, 1994). With x̄ the
// symbols' means and v their variances, sample n has the weight
//
//	w[n] = 1 / (noise[n] + Σ_k P_k·v[n−k])
//
// so a first fit rests on the training and the pilots, and later ones on as much of
// the data as has become certain. Each tap's power P_k is learned from its own
// estimate, pooled over the entries, as in sparse Bayesian learning (Tipping, 2001).
// A tap with none is dropped, and costs neither noise nor time.
type Estimator struct {
	Response
	// Phase is the oscillators', in radians at every Knot of the rows.
	Phase []float64
	// Turned is the rows with that phase taken off, and Residual what the Response
	// leaves of them.
	Turned, Residual [][]complex64
	// Variance is that of each channel's noise, and Excess the factor on it in each
	// Run of the rows.
	Variance, Excess []float64

	y      [][]complex64
	belief *Belief
	fading fading
	// rough says that the training showed phase noise.
	rough bool
	// trainedDoppler is the Doppler shift that the training showed.
	trainedDoppler float64
	held           bool // since Extend
	slots          [taps]Tap
	live, taken    [taps]bool // by delay, and by slot
	// freedom counts the numbers fitted to each row.
	freedom float64

	weighting
	motion
	correlator correlator
	oscillator kalman.Smoother
	walk       kalman.Walk // the oscillator's, during Resume

	// Scratch, which holds nothing from one step to the next.
	lessons          []lesson
	step             [][]complex64
	sums             [3][]complex64
	product, phasors []complex64
}

// Reset forgets the last frame.
func (e *Estimator) Reset(channels int) {
	e.Rows, e.Taps, e.Doppler, e.fading, e.live = 2*channels, e.Taps[:0], 0, fading{}, [taps]bool{}
	e.Variance, e.Phase, e.Excess = simd.Resized(e.Variance, channels), e.Phase[:0], e.Excess[:0]
	algebra.Fill(e.Variance, 1)
	e.rough, e.held, e.freedom, e.oscillator.Rough, e.taken = false, false, 0, false, [taps]bool{}
}

// Train fits the response and the noise to the known symbols at the start of a
// frame. y reaches from Lead symbols before the belief to Trail after it, and
// excess is as from a Whitener. It starts from the last fit, if there is one.
func (e *Estimator) Train(y [][]complex64, b *Belief, excess []float64) {
	// The noise falls to more than these shares of the round before once the strong
	// echoes are in, and once all are.
	const rounds, slowed, settled = 16, 0.7, 0.95
	e.load(y, b)
	copy(e.Excess[Lead/Run:], excess[:b.Len()/Run])
	e.weigh()
	e.estimateNoise()
	e.rough = true // until the training shows otherwise
	looked, fall := false, 0.0
	for round := range rounds {
		e.weigh()
		// Motion is looked for when the fall slows, followed if found, and looked for
		// again at the end.
		moved := e.fading.rung > 0
		if fall > settled || fall > slowed && (moved || !looked) {
			e.chooseFading(moved && fall < settled)
			looked = true
		}
		if moves := e.fading.rung > 0; fall > settled && moves == moved {
			break
		}
		e.search()
		e.sweep()
		if round > 0 {
			e.followPhase()
		}
		if fall = e.estimateNoise(); round > 0 {
			e.setOutliersAside(excess)
		}
	}
	e.rough = e.oscillator.Rough
}

// Extend takes a trained fit over to the rows of the whole frame, which w has
// whitened. The response is held as it was at a symbol, and the phase goes on as it
// began. It sets Turned, and not Residual.
func (e *Estimator) Extend(y [][]complex64, w *Whitener, symbol float64) {
	e.hold(w, symbol)
	step := e.Frequency() * Knot
	for len(e.Phase) <= len(y[0])/Knot {
		e.Phase = append(e.Phase, e.Phase[len(e.Phase)-1]+step)
	}
	e.derotate(y)
}

// ExtendUnturned is Extend for a Phase that moves so slowly that it may be left in the rows, of
// which there are so many samples. It takes the Phase at the symbol into the taps, and sets no Turned.
func (e *Estimator) ExtendUnturned(samples int, w *Whitener, symbol int) {
	e.hold(w, float64(symbol))
	turn := complex64(cmplx.Rect(1, e.PhaseAt(symbol)))
	for _, t := range e.Taps {
		for _, knots := range t.Gain {
			for k, gain := range knots {
				knots[k] = simd.Mul(gain, turn)
			}
		}
	}
	e.Phase = simd.Resized(e.Phase, samples/Knot+1)
	clear(e.Phase)
}

func (e *Estimator) hold(w *Whitener, symbol float64) {
	var store [polarsk.MaxRows][]complex64
	channels := len(e.Variance)
	for _, t := range e.Taps {
		for part := range 4 {
			rows := store[:0]
			for c := range channels {
				rows = append(rows, t.Gain[2*(part/2*channels+c)+part%2])
			}
			w.Apply(rows, rows)
		}
	}
	e.trainedDoppler, e.heldAt, e.held = e.Doppler, symbol, true
	e.Error, e.Doppler, e.fading = append(e.Error[:0], float32(e.ErrorAt(int(symbol)))), 0, fading{}
	algebra.Fill(e.Variance, 1)
}

// Effort says how far Refine goes.
type Effort struct {
	// Moving lets the taps fade.
	Moving bool
	// Thorough is for a first fit to the whole frame. It takes several sweeps.
	Thorough bool
}

// Refine improves the fit over a whole frame of whitened rows.
func (e *Estimator) Refine(y [][]complex64, b *Belief, effort Effort) {
	if e.centre(); e.held {
		var resumed fading
		if effort.Moving && e.trainedDoppler > 0 {
			resumed = fading{max(1, rungFor(e.trainedDoppler*float64(b.Len()))), 1}
		}
		e.setFading(resumed, b.Len())
		e.held = false
	}
	e.load(y, b)
	e.weigh()
	e.estimateBursts()
	rounds := 1
	if effort.Thorough {
		rounds = 3
	}
	if len(e.Taps) == 0 {
		rounds *= 2
	}
	for round := range rounds {
		e.weigh()
		if effort.Moving {
			e.chooseFading(!effort.Thorough || round > 1)
		}
		if round > 0 || !effort.Thorough || len(e.Taps) == 0 {
			e.search()
		}
		e.sweep()
		e.followPhase()
		e.estimateBursts()
		if effort.Thorough && round == 0 && e.fading.rung > 0 {
			e.centre()
			e.load(y, b)
		}
	}
}

// Still reports whether the last fit, be it to the training, found no fading.
func (e *Estimator) Still() bool { return e.Doppler == 0 && (!e.held || e.trainedDoppler == 0) }

// attach makes room for new rows or symbols.
func (e *Estimator) attach(y [][]complex64, b *Belief) {
	n := Lead + b.Len() + Trail
	e.y, e.belief, e.timed = y, b, false
	for last := 0.0; len(e.Phase) <= n/Knot; e.Phase = append(e.Phase, last) {
		if len(e.Phase) > 0 {
			last = e.Phase[len(e.Phase)-1]
		}
	}
	for len(e.Excess) < n/Run {
		e.Excess = append(e.Excess, 1)
	}
	e.Residual = simd.Rows(e.Residual, e.Rows, n)
}

// load makes the residual of new rows or symbols.
func (e *Estimator) load(y [][]complex64, b *Belief) {
	e.attach(y, b)
	for _, row := range e.Residual {
		clear(row)
	}
	e.Add(e.Residual, b.Mean)
	e.turn()
	e.spreadDoubt()
}
