package channel

import (
	"cmp"
	"math"
	"slices"

	"github.com/polarsk/transceiver/estimate/internal/algebra"
	"github.com/polarsk/transceiver/estimate/internal/kalman"
	"github.com/polarsk/transceiver/internal/simd"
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
	live           [taps]bool
	// freedom counts the numbers fitted to each row.
	freedom float64

	doubt, interference, weight []complex64 // real
	level                       float64     // the residual's weighted power, where that is over 1
	weighted                    [2][]complex64
	doubtSum                    algebra.Hermitian
	step                        [][]complex64
	sums                        [3][]complex64
	rows                        [2][]complex64
	phasors                     []complex64
	correlator                  correlator
	oscillator                  kalman.Smoother
	motion
}

// Reset forgets the last frame.
func (e *Estimator) Reset(channels int) {
	e.Rows, e.Taps, e.Doppler, e.fading, e.live = 2*channels, e.Taps[:0], 0, fading{}, [taps]bool{}
	e.Variance, e.Phase, e.Excess = simd.Resized(e.Variance, channels), e.Phase[:0], e.Excess[:0]
	algebra.Fill(e.Variance, 1)
	e.rough, e.held, e.freedom, e.oscillator.Rough = false, false, 0, false
}

// Train fits the response and the noise to the known symbols at the start of a
// frame. y reaches from Lead symbols before the belief to Trail after it, and
// excess is as from a Whitener. It starts from the last fit, if there is one.
func (e *Estimator) Train(y [][]complex64, b *Belief, excess []float64) {
	const rounds = 16
	e.load(y, b)
	copy(e.Excess[Lead/Run:], excess[:b.Len()/Run])
	e.weigh()
	e.learnVariance()
	e.rough = true
	looked := false
	// Motion is looked for once the strong echoes are in, and again at the end.
	for round, fall := 0, 0.0; round < rounds; round++ {
		e.weigh()
		was := e.fading.rung
		if fall > 0.7 && (was > 0 || fall > 0.95 || !looked) {
			e.chooseFading(was > 0 && fall < 0.95)
			looked = true
		}
		if fall > 0.95 && (was == 0) == (e.fading.rung == 0) {
			break
		}
		e.search()
		e.sweep()
		if round > 0 {
			e.followPhase()
		}
		fall = e.learnVariance()
	}
	e.rough = e.oscillator.Rough
}

// Extend takes a trained fit over to the rows of the whole frame, which w has
// whitened. The response is held as it was at a symbol, and the phase goes on as it
// began. It sets Turned, and not Residual.
func (e *Estimator) Extend(y [][]complex64, w *Whitener, symbol float64) {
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

	step := e.Frequency() * Knot
	for len(e.Phase) <= len(y[0])/Knot {
		e.Phase = append(e.Phase, e.Phase[len(e.Phase)-1]+step)
	}
	e.derotate(y)
}

// AddPhase adds a phase that is given at every Knot of the symbols, less its value
// at the symbol zero.
func (e *Estimator) AddPhase(radians []float64, zero int) {
	for k := range len(radians) + (Lead+Trail)/Knot {
		if k == len(e.Phase) {
			e.Phase = append(e.Phase, 0)
		}
		e.Phase[k] += radians[max(0, min(len(radians)-1, k-Lead/Knot))] - radians[zero/Knot]
	}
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
	e.learnExcess()
	rounds := Tune.Rounds
	if effort.Thorough {
		rounds = Tune.ThoroughRounds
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
		e.learnExcess()
		if effort.Thorough && round == 0 && e.fading.rung > 0 {
			e.centre()
			e.load(y, b)
		}
	}
}

// Still reports whether the last fit, be it to the training, found no fading.
func (e *Estimator) Still() bool { return e.Doppler == 0 && (!e.held || e.trainedDoppler == 0) }

// Weights returns those of the last sweep, for each sample of the rows.
func (e *Estimator) Weights() []complex64 { return e.weight }

// PhaseAt returns the Phase at a symbol.
func (e *Estimator) PhaseAt(symbol int) float64 {
	k := (Lead + symbol) / Knot
	return e.Phase[k] + (e.Phase[k+1]-e.Phase[k])*float64(symbol%Knot)/Knot
}

// TurnBack sets dst to src, which starts at symbol 0, with the Phase put back.
func (e *Estimator) TurnBack(dst, src []complex64) {
	e.sums[0] = simd.Resized(e.sums[0], len(dst)/Knot+1)
	algebra.Phasors(e.sums[0], e.Phase[Lead/Knot:], 1)
	simd.MulInterpolated(dst, src, e.sums[0])
}

// AtCarrier sets h to the response at zero frequency, with the Phase, by channel,
// feed and symbol.
func (e *Estimator) AtCarrier(h [][2][]complex64) {
	for c, row := range h {
		for feed, dst := range row {
			knots := simd.Resized(e.sums[1], len(dst)/Knot+1)
			clear(knots)
			for _, t := range e.Taps {
				for k := range knots {
					knots[k] += between(t.Gain[2*c+feed], float64(k*Knot))
				}
			}
			e.sums[1] = knots
			simd.Interpolate(dst, knots)
			e.TurnBack(dst, dst)
		}
	}
}

// load makes the residual of new rows or symbols.
func (e *Estimator) load(y [][]complex64, b *Belief) {
	n := Lead + b.Len() + Trail
	e.y, e.belief = y, b
	for last := 0.0; len(e.Phase) <= n/Knot; e.Phase = append(e.Phase, last) {
		if len(e.Phase) > 0 {
			last = e.Phase[len(e.Phase)-1]
		}
	}
	for len(e.Excess) < n/Run {
		e.Excess = append(e.Excess, 1)
	}
	e.Residual = algebra.Rows(e.Residual, e.Rows, n)
	for _, row := range e.Residual {
		clear(row)
	}
	e.Add(e.Residual, b.Mean)
	e.turn()
	e.spreadDoubt()
	e.wiener.at = nil
}

// turn takes the phase off the rows. Residual holds the prediction before, and the
// residual after.
func (e *Estimator) turn() {
	e.derotate(e.y)
	for r, row := range e.Residual {
		simd.Scale(row, row, -1)
		simd.Axpy(row, e.Turned[r], 1)
	}
}

func (e *Estimator) derotate(y [][]complex64) {
	e.Turned, e.phasors = algebra.Rows(e.Turned, e.Rows, len(y[0])), simd.Resized(e.phasors, len(y[0])/Knot+1)
	algebra.Phasors(e.phasors, e.Phase, -1)
	for r, row := range e.Turned {
		simd.MulInterpolated(row, y[r], e.phasors)
	}
}

// spreadDoubt sets each symbol's variance, with those around the frame unknown. A
// posterior's is averaged over its run: weights that followed each symbol's own
// would favour the noise that happened to push it away from its neighbours.
func (e *Estimator) spreadDoubt() {
	const margin = Lead + Trail
	b := e.belief
	e.doubt = simd.Resized(e.doubt, b.Len()+2*margin)
	simd.Ramp(e.doubt, 1, 0)
	for from := 0; from < b.Len(); from += Run {
		run := e.doubt[margin+from:][:Run]
		var sum, count float32
		for i := range run {
			v := b.Variance[0][from+i] + b.Variance[1][from+i]
			if run[i] = complex(v, 0); v > 0 {
				sum, count = sum+v, count+1
			}
		}
		for i := 0; i < Run && b.Posterior; i++ {
			if run[i] != 0 && !b.unknown(from+i) {
				run[i] = complex(sum/count, 0)
			}
		}
	}
}

// weigh sets the weights, and sorts the taps so that the strongest are fitted first.
func (e *Estimator) weigh() {
	n := len(e.Residual[0])
	e.interference, e.weight = simd.Resized(e.interference, n), simd.Resized(e.weight, n)
	clear(e.interference)
	for _, t := range e.Taps {
		doubt, from := e.doubt[Trail-t.Delay:], Lead+t.Delay
		if len(t.envelope) == 0 {
			simd.Axpy(e.interference, doubt, algebra.Real(t.Power))
			continue
		}
		to := from + e.belief.Len()
		simd.Axpy(e.interference[:from], doubt, t.envelope[0])
		simd.MulAddInterpolated(e.interference[from:to], doubt[from:], t.envelope)
		simd.Axpy(e.interference[to:], doubt[to:], t.envelope[len(t.envelope)-1])
	}
	for run, excess := range e.Excess[:n/Run] {
		noise := float32(excess)
		for i := run * Run; i < (run+1)*Run; i++ {
			e.weight[i] = complex(1/(noise+real(e.interference[i])), 0)
		}
	}
	if len(e.Taps) == 0 {
		clear(e.weight[:Lead])
		clear(e.weight[n-Trail:])
	}
	slices.SortFunc(e.Taps, func(a, b *Tap) int { return cmp.Or(cmp.Compare(b.Power, a.Power), a.Delay-b.Delay) })

	e.rows = [2][]complex64{simd.Resized(e.rows[0], n), simd.Resized(e.rows[1], n)}
	total, _, _ := simd.Moments(e.weight)
	e.level = 0
	for r, row := range e.Residual {
		simd.Product(e.rows[0], row, e.weight)
		e.level += algebra.Energy(e.rows[0]) / e.Variance[r%len(e.Variance)]
	}
	e.level = max(1, e.level/(float64(e.Rows)*float64(real(total))+algebra.Tiny))

	e.doubtSum = algebra.Hermitian{}
	for from := 0; e.belief.Posterior && from < e.belief.Len(); from += Run {
		e.doubtSum = e.doubtSum.Plus(e.belief.covariance(from, from+Run), e.runWeight(from))
	}
}

// runWeight returns the mean weight of the run of symbols that starts at from.
func (e *Estimator) runWeight(from int) float64 {
	sum, _, _ := simd.Moments(e.weight[Lead+from:][:Run])
	return float64(real(sum)) / Run
}

// learnVariance measures each channel's noise where no unknown symbol reaches, and
// returns the new variance over the old.
func (e *Estimator) learnVariance() (fall float64) {
	total, _, _ := simd.Moments(e.weight)
	samples, channels := float64(real(total)), len(e.Variance)
	for c, was := range e.Variance {
		sum := 0.0
		for r := c; r < e.Rows; r += channels {
			simd.Product(e.rows[0], e.Residual[r], e.weight)
			sum += algebra.Energy(e.rows[0])
		}
		e.Variance[c] = sum/(2*max(samples-e.freedom, samples/4)+algebra.Tiny) + algebra.NoiseFloor
		fall += e.Variance[c] / was / float64(channels)
	}
	for _, t := range e.Taps {
		t.Power /= fall
		simd.Scale(t.envelope, t.envelope, algebra.Real(1/fall))
	}
	return fall
}

// Freedom returns how many numbers the last fit took from each row.
func (e *Estimator) Freedom() float64 { return e.freedom }

// learnExcess finds the runs whose residual is far from what the noise and the
// unknown symbols explain: those hit by a burst or decided wrongly, or all the
// others if the training was hit.
func (e *Estimator) learnExcess() {
	const louder, quieter = 2, 0.4
	runs := len(e.Residual[0]) / Run
	e.sums[0] = runPowers(e.sums[0], &e.sums[1], e.Residual)
	power := e.sums[0]
	for run := Lead / Run; run < runs-Trail/Run; run++ {
		sum, _, _ := simd.Moments(e.interference[run*Run:][:Run])
		seen, unknown := float64(real(power[run])), float64(real(sum))/Run
		switch e.Excess[run] = 1; {
		case seen > louder*(1+unknown):
			e.Excess[run] = seen - unknown
		case seen+unknown < quieter:
			e.Excess[run] = max(seen+unknown, 1e-3)
		}
	}
}

// followPhase measures the phase of each run against the prediction, and smooths it.
func (e *Estimator) followPhase() {
	runs := len(e.Residual[0]) / Run
	for i := range e.sums {
		e.sums[i] = simd.Resized(e.sums[i], runs)
		clear(e.sums[i])
	}
	match, energy, part := e.sums[0], e.sums[1], e.sums[2]
	for r, row := range e.Residual {
		simd.Scale(row, row, -1)
		simd.Axpy(row, e.Turned[r], 1)
		simd.Product(e.rows[0], row, e.weight)
		// The two rows of a channel hold each noise value about twice.
		trust := algebra.Real(0.5 / (e.level * e.Variance[r%len(e.Variance)]))
		simd.RunDots(part, e.Turned[r], e.rows[0], Run)
		simd.Axpy(match, part, trust)
		simd.RunDots(part, row, e.rows[0], Run)
		simd.Axpy(energy, part, trust)
	}
	o := &e.oscillator
	o.Reset()
	for run, m := range match {
		if snr := float64(real(energy[run])); snr > 0.1 {
			off := math.Atan2(float64(imag(m)), max(float64(real(m)), snr/2))
			o.Add(float64(run*Run)+(Run-1)/2.0, e.Phase[(run*Run+Run/2)/Knot]+off, 0.5/snr)
		}
	}
	if len(o.At) > 2 {
		// Fading taps can turn together by themselves. A phase that could too would drift
		// off with them, so it wanders only if the oscillators are noisy.
		const slopeVariance = 100 * residualFrequency * residualFrequency
		if e.fading.rung == 0 || e.rough {
			o.Smooth(slopeVariance)
		} else {
			o.Straighten(slopeVariance)
		}
		o.Sample(e.Phase[:len(e.phasors)], nil, 0, Knot)
	}
	e.turn()
}

// Frequency returns the mean slope of the phase, in radians a symbol.
func (e *Estimator) Frequency() float64 {
	first, last := Lead/Knot, len(e.Phase)-1-Trail/Knot
	return (e.Phase[last] - e.Phase[first]) / float64((last-first)*Knot)
}

var Tune = struct {
	Warm, Rounds, ThoroughRounds int
	Doubt                        float32
	Gate, Damping, Relax         float64
}{2, 1, 3, 1, 0.4, 0.8, 1}
