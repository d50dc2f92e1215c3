package channel

import (
	"math"
	"slices"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/polarsk"
)

// negligibleEcho is a share of the signal that is no worse than the pulse's own tails.
const negligibleEcho = 1e-5

// significant returns the mean of so many unit exponentials that chance exceeds
// about once in 30,000 tries.
func significant(count float64) float64 { return 1 + 4.2/math.Sqrt(count) + 5/count }

// weighSymbols sets e.weighted to the symbols, each times the weight of the sample
// in which it arrives by this delay.
func (e *Estimator) weighSymbols(delay int) {
	for feed, mean := range e.belief.Mean {
		e.weighted[feed] = simd.Resized(e.weighted[feed], len(mean))
		simd.Product(e.weighted[feed], mean, e.weight[Lead+delay:])
	}
}

// search adds the taps that show in the residual.
func (e *Estimator) search() {
	x := e.belief.Mean
	var score, energy [taps]float64
	e.correlator.correlate(e.Residual, x[:], e.weight, Lead+EarliestTap, taps)
	for entry, sum := range e.correlator.sums {
		trust := 1 / (e.Variance[entry/2%len(e.Variance)] * float64(2*e.Rows) * e.level)
		for i := range score {
			score[i] += float64(simd.Power(sum[i])) * trust
		}
	}
	sent := e.product[:len(x[0])]
	clear(sent)
	simd.MulConjAdd(sent, x[0], x[0])
	simd.MulConjAdd(sent, x[1], x[1])
	e.correlator.correlate([][]complex64{e.weight}, [][]complex64{sent}, nil, Lead+EarliestTap, taps)
	for i := range energy {
		energy[i] = max(0, float64(real(e.correlator.sums[0][i])))/2 + algebra.NoiseFloor
	}

	// The two rows of a channel are as good as about one and a half.
	entries, was, floor := 1.45*float64(e.Rows), e.live, negligibleEcho*e.Power()
	for i, live := range was {
		threshold := significant(entries)
		if i > 0 && was[i-1] || i+1 < taps && was[i+1] { // a pulse has tails
			threshold = 1 + 1.5/math.Sqrt(entries)
		}
		chances := score[i] / energy[i]
		if power := (chances - 1) * e.level / energy[i]; !live && chances > threshold && power > floor {
			e.addTap(i+EarliestTap, power)
		}
	}
}

func (e *Estimator) addTap(delay int, power float64) {
	// The first free slot is taken, so that only as many hold memory as have been needed at once.
	slot := slices.Index(e.taken[:], false)
	t, knots := &e.slots[slot], 1
	t.slot, e.taken[slot] = slot, true
	if e.fading.rung > 0 {
		knots = e.belief.Len()/Knot + 1
	}
	t.Delay, t.Power, t.envelope, t.Gain = delay, power, t.envelope[:0], simd.Rows(t.Gain, 2*e.Rows, knots)
	for _, row := range t.Gain {
		clear(row)
	}
	at, _ := slices.BinarySearchFunc(e.Taps, power, func(t *Tap, power float64) int { return int(math.Copysign(1, power-t.Power)) })
	e.Taps, e.live[delay-EarliestTap] = slices.Insert(e.Taps, at, t), true
}

// sweep fits each tap in turn to what the others leave.
func (e *Estimator) sweep() {
	e.beginSweep()
	for _, t := range e.Taps {
		if e.fading.rung > 0 {
			e.fitMoving(t)
		} else {
			e.fitStill(t)
		}
	}
	e.endSweep()
}

func (e *Estimator) beginSweep() {
	e.freedom, e.errorVar = 0, simd.Resized(e.errorVar, 1)
	if e.fading.rung > 0 {
		e.errorVar = simd.Resized(e.errorVar, e.belief.Len()/Knot+1)
	}
	clear(e.errorVar)
}

func (e *Estimator) endSweep() {
	for _, t := range e.Taps {
		e.live[t.Delay-EarliestTap], e.taken[t.slot] = t.Power > 0, t.Power > 0
	}
	e.Taps = slices.DeleteFunc(e.Taps, func(t *Tap) bool { return !(t.Power > 0) })
	e.Error = e.Error[:0]
	for _, v := range e.errorVar {
		e.Error = append(e.Error, real(v))
	}
}

// lesson is what a still tap is fitted to: some symbols, those times the weights of the
// samples in which they arrive, where those samples start, and the inverse of the two's product.
type lesson struct {
	symbols, weighted [2][]complex64
	at                int
	solve             algebra.Hermitian
}

func (l *lesson) prepare(doubt algebra.Hermitian) {
	const ridge = 1e-6
	var sums [2][2]complex64
	simd.Correlate2x2(&sums, &l.symbols, &l.weighted)
	gram := doubt.Plus(algebra.Hermitian{V: float64(real(sums[0][0])) + ridge, H: float64(real(sums[1][1])) + ridge, Cross: complex128(sums[0][1])}, 1)
	gram.Cross = simd.Scaled(gram.Cross, 1-ridge)
	l.solve = gram.Inverse()
}

func (e *Estimator) fitStill(t *Tap) {
	e.weighSymbols(t.Delay)
	l := lesson{symbols: e.belief.Mean, weighted: e.weighted, at: Lead + t.Delay}
	l.prepare(e.doubtSum)
	e.learn(t, &l, true)
}

// learn sets a tap to its least-squares value S. With shrunk that is taken times
// P/(P + σ²), where σ² is the variance of S and P = mean |S|² − σ² the likeliest power.
func (e *Estimator) learn(t *Tap, l *lesson, shrunk bool) {
	var sums [2][2]complex64
	var fitted [2 * polarsk.MaxRows][2]complex64
	for r := range e.Rows {
		if r%2 == 0 {
			rows := pairFrom(e.Residual[r:], l.at)
			simd.Correlate2x2(&sums, &rows, &l.weighted)
		}
		now, match := [2]complex128{complex128(t.Gain[2*r][0]), complex128(t.Gain[2*r+1][0])}, [2]complex128{complex128(sums[r%2][0]), complex128(sums[r%2][1])}
		if e.belief.Posterior {
			pull := e.doubtSum.After(now)
			match[0], match[1] = match[0]-pull[0], match[1]-pull[1]
		}
		step := l.solve.After(match)
		fitted[r] = [2]complex64{complex64(now[0] + step[0]), complex64(now[1] + step[1])}
	}
	shrink := 1.0
	if shrunk {
		power, variance, channels := 0.0, e.level*(l.solve.V+l.solve.H)/2, len(e.Variance)
		for c, noise := range e.Variance {
			onTime, late := fitted[c], fitted[channels+c]
			power += float64(simd.Power(onTime[0])+simd.Power(onTime[1])+simd.Power(late[0])+simd.Power(late[1])) / noise
		}
		if t.Power = power/float64(2*e.Rows) - variance; !(t.Power > 0.1*variance) {
			t.Power = 0
		}
		shrink = t.Power / (t.Power + variance)
		e.freedom += 2 * shrink
		e.errorVar[0] += algebra.Real(shrink * variance)
	}
	for r := 0; r < e.Rows; r += 2 {
		for i, knots := range t.Gain[2*r:][:4] {
			var gain complex64
			if t.Power > 0 {
				gain = simd.Weigh(fitted[r+i/2][i%2], float32(shrink))
			}
			sums[i/2][i%2], knots[0] = knots[0]-gain, gain
		}
		rows := pairFrom(e.Residual[r:], l.at)
		simd.Axpy2x2(&rows, &l.symbols, &sums)
	}
}
