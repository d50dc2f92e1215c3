package frontend

import (
	"math"
	"math/cmplx"
	"slices"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
)

// stepWindow is in samples. The preamble's power on one channel is even only over two of its runs.
const stepWindow = 4 * frame.PreambleRun

// greatestRatio of powers is a gain's. Beyond it samples were lost.
const greatestRatio = 1e7

// RemoveSteps looks for large and sudden changes in each channel's power, and evens
// them out from the very sample. Pilots would place a step only to within their
// spacing, and an equalizer would smear it. It reports whether there were any.
func (f *Front) RemoveSteps() (found bool) {
	for r, x := range f.raw {
		x = x[f.margin:][:2*f.symbols/stepWindow*stepWindow]
		f.runs = simd.Rows(f.runs, 1, len(x)/stepWindow)
		simd.RunDots(f.runs[0], x, x, stepWindow)
		if dc := f.fixes[r].DC; dc != 0 && hides(dc, f.runs[0]) {
			f.scratch = simd.Resized(f.scratch, len(x))
			simd.Ramp(f.scratch, -dc, 0)
			simd.Axpy(f.scratch, x, 1)
			x = f.scratch
			simd.RunDots(f.runs[0], x, x, stepWindow)
		}
		for i := 3; i+3 < len(f.runs[0]); i++ {
			if at, ratio := stepAt(x, f.runs[0], i); ratio != 1 {
				f.removeStep(r, at, ratio)
				i += 3
			}
		}
		if len(f.level[r]) == 0 {
			if at, ratio := loneStep(x, f.runs[0]); ratio != 1 {
				f.removeStep(r, at, ratio)
			}
		}
		if len(f.level[r]) > 0 {
			f.renormalize(r)
			found = true
		}
	}
	return found
}

// hides reports whether a DC offset is enough of any window's energy to hide a step.
func hides(dc complex64, energies []complex64) bool {
	const share = 0.04
	limit := stepWindow * simd.Power(dc) / share
	return slices.ContainsFunc(energies, func(e complex64) bool { return !(real(e) > limit) })
}

func (f *Front) removeStep(r, at int, ratio float64) {
	later := f.levelOf(r)[f.margin+at:]
	simd.Scale(later, later, algebra.Real(1/math.Sqrt(ratio)))
}

// loneStep is stepAt for a step too small to show in a few windows. It must be the only
// change in the whole frame, and fit clearly better than a slope.
func loneStep(x, energies []complex64) (at int, ratio float64) {
	const leastRatio, edge, significance = 1.4, 3, 25
	n := float64(len(energies))
	var sum, moment, squares, steps float64
	for i, e := range energies {
		v := float64(real(e))
		sum, moment, squares = sum+v, moment+v*(float64(i)-(n-1)/2), squares+v*v
		step := v - float64(real(energies[max(0, i-1)]))
		steps += step * step
	}
	split, explained, partial, first, mean := 0, 0.0, 0.0, 0.0, sum/n
	for i, e := range energies[:max(0, len(energies)-edge)] {
		partial += float64(real(e))
		k := float64(i + 1)
		if gap := partial - mean*k; i+1 >= edge && gap*gap*n > explained*k*(n-k) {
			split, explained, first = i+1, gap*gap*n/(k*(n-k)), partial
		}
	}
	ratio = (sum - first) * float64(split) / (first * (n - float64(split)))
	// Differences of neighbours give the scatter, whatever the trend.
	scatter, bySlope := steps/(2*n), moment*moment*12/(n*(n*n-1))
	significant := explained > 2*significance*scatter && max(ratio, 1/ratio) >= leastRatio
	sudden := explained > bySlope+significance*scatter/2
	alone := squares-sum*sum/n-explained < 1.4*n*scatter
	if !significant || !sudden || !alone {
		return 0, 1
	}
	// The window that holds the edge of lost samples would hide how deep they are.
	early, late := x[:split*stepWindow], x[split*stepWindow:]
	depth := meanPower(late[stepWindow:]) / meanPower(early[:len(early)-stepWindow])
	if max(depth, 1/depth) > greatestRatio || !sameBandwidth(early, late) {
		return 0, 1
	}
	before, from := meanPower(early), (split-edge)*stepWindow
	return from + changePoint(x[from:][:2*edge*stepWindow], before, before*ratio), ratio
}

func meanPower(x []complex64) float64 { return algebra.Energy(x)/float64(len(x)) + 1e-36 }

// stepAt returns the place and the ratio of powers of a step in window i of x, given
// the energy of each window. The ratio is 1 if there is none.
func stepAt(x, energies []complex64, i int) (at int, ratio float64) {
	const leastRatio = 6
	if before, after := real(energies[i-1]), real(energies[i+1]); after < leastRatio*before && before < leastRatio*after {
		return 0, 1
	}
	from, to := max(0, i-4), min(len(energies), i+5)
	early, late := x[from*stepWindow:i*stepWindow], x[(i+1)*stepWindow:to*stepWindow]
	before, after := meanPower(early), meanPower(late)
	step := math.Log(after / before)
	if size := math.Abs(step); size < math.Log(leastRatio) || size > math.Log(greatestRatio) || !sameBandwidth(early, late) {
		return 0, 1
	}
	// Fading is neither level on both sides nor sudden.
	for k := from; k < to; k++ {
		side := before
		if k > i {
			side = after
		}
		if k != i && math.Abs(math.Log(float64(real(energies[k]))/(stepWindow*side))) > min(0.6, math.Abs(step)/5) {
			return 0, 1
		}
	}
	at = (i-1)*stepWindow + changePoint(x[(i-1)*stepWindow:][:3*stepWindow], before, after)
	if math.Log(meanPower(x[at:at+stepWindow/2])/meanPower(x[at-stepWindow/2:at]))/step < 0.7 {
		return 0, 1
	}
	return at, after / before
}

// sameBandwidth reports whether neighbouring samples are as alike in a as in b. A gain
// leaves that as it is, and a burst of noise does not.
func sameBandwidth(a, b []complex64) bool {
	likeness := func(x []complex64) complex128 {
		return simd.Scaled(algebra.Dot(x[1:], x), 1/(algebra.Energy(x)+1e-36))
	}
	return cmplx.Abs(likeness(a)-likeness(b)) < 0.25
}

// changePoint returns where Gaussian samples most likely go from one power to another.
func changePoint(x []complex64, before, after float64) (at int) {
	sum, best, offset := 0.0, 0.0, math.Log(after/before)
	for i, v := range x {
		if sum += offset + float64(simd.Power(v))*(1/after-1/before); sum > best {
			at, best = i+1, sum
		}
	}
	return at
}
