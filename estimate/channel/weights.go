package channel

import (
	"cmp"
	"slices"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
)

// weighting is the part of an Estimator that says how far each sample is trusted.
type weighting struct {
	// These are real: each symbol's variance, the power that the taps make of it in each
	// sample, and the sample's weight.
	doubt, interference, weight []complex64
	// level is the residual's weighted power, where that is over 1.
	level float64
	// weighted is as from weighSymbols, and doubtSum the weighted sum of a posterior's
	// covariances.
	weighted [2][]complex64
	doubtSum algebra.Hermitian
}

// Weights returns those of the last sweep, for each sample of the rows.
func (e *Estimator) Weights() []complex64 { return e.weight }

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

	e.product = simd.Resized(e.product, n)
	total, _, _ := simd.Moments(e.weight)
	e.level = 0
	for r, row := range e.Residual {
		simd.Product(e.product, row, e.weight)
		e.level += algebra.Energy(e.product) / e.Variance[r%len(e.Variance)]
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

// estimateNoise measures each channel's noise where no unknown symbol reaches, and
// returns the new variance over the old.
func (e *Estimator) estimateNoise() (fall float64) {
	total, _, _ := simd.Moments(e.weight)
	samples, channels := float64(real(total)), len(e.Variance)
	for c, was := range e.Variance {
		sum := 0.0
		for r := c; r < e.Rows; r += channels {
			simd.Product(e.product, e.Residual[r], e.weight)
			sum += algebra.Energy(e.product)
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

// setOutliersAside raises the excess of each run of the training whose residual is far
// above the others'. Before the echoes were fitted, they hid it.
func (e *Estimator) setOutliersAside(least []float64) {
	const outlier = 3.5
	for run := range e.belief.Len() / Run {
		at, seen := Lead+run*Run, 0.0
		for r, row := range e.Residual {
			seen += algebra.Energy(row[at:at+Run]) / (e.Variance[r%len(e.Variance)] * float64(e.Rows*Run))
		}
		sum, _, _ := simd.Moments(e.interference[at : at+Run])
		if e.Excess[at/Run] = least[run]; seen > outlier*(least[run]+float64(real(sum))/Run) {
			e.Excess[at/Run] = seen
		}
	}
}

// Freedom returns how many numbers the last fit took from each row.
func (e *Estimator) Freedom() float64 { return e.freedom }

// estimateBursts finds the runs whose residual is far from what the noise and the
// unknown symbols explain: those hit by a burst or decided wrongly, or all the
// others if the training was hit.
func (e *Estimator) estimateBursts() {
	const louder, quieter = 2, 0.4
	runs := len(e.Residual[0]) / Run
	e.sums[0] = runPowers(e.sums[0], &e.sums[1], e.Residual)
	power := e.sums[0]
	before := 1.0 // the excess found in the run before
	for run := Lead / Run; run < runs-Trail/Run; run++ {
		sum, _, _ := simd.Moments(e.interference[run*Run:][:Run])
		seen, unknown := float64(real(power[run])), float64(real(sum))/Run
		carried := min(before, unknown)
		switch e.Excess[run], before = 1, 1; {
		case seen > louder*(1+unknown):
			e.Excess[run], before = seen-unknown, seen-unknown
		case carried > 1:
			// Unknown symbols can hide an excess. The few samples that they spare would then
			// have full weight, and hold the taps where they are.
			e.Excess[run] = carried
		case seen+unknown < quieter:
			e.Excess[run] = max(seen+unknown, 1e-3)
		}
	}
}
