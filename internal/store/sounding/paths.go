package sounding

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"

	"github.com/polarsk/transceiver/internal/simd"
)

// Path is one that the band can tell from the others, or a cluster that it cannot split.
type Path struct {
	// Delay is in symbols.
	Delay, Power float64
}

// matrix is square and Hermitian.
type matrix [][]complex128

func newMatrix(n int) matrix { return simd.Rows[complex128](nil, n, n) }

// add adds x·yᴴ, times a weight.
func (m matrix) add(x, y []complex128, weight float64) {
	conjugate := make([]complex128, len(y))
	for i, v := range y {
		conjugate[i] = cmplx.Conj(v)
	}
	for i, row := range m {
		cmplxs.AddScaled(row, simd.Scaled(x[i], weight), conjugate)
	}
}

func (m matrix) times(x []complex128) []complex128 {
	y := make([]complex128, len(x))
	for i, row := range m { // row i of a Hermitian matrix is the conjugate of column i
		cmplxs.AddScaled(y, cmplx.Conj(x[i]), row)
	}
	for i, v := range y {
		y[i] = cmplx.Conj(v)
	}
	return y
}

// pathFit finds the delays and powers that make the tones' covariance R likeliest, if the paths
// fade independently. With a(τ) the tones of one path, the model is
//
//	C = σ²·I + Σ_k p_k·a(τ_k)·a(τ_k)ᴴ
//
// Take one path out of C, and let s = aᴴC⁻¹a and q = aᴴC⁻¹RC⁻¹a. Its best delay maximizes q/s,
// and its best power is (q − s)/s² (Tipping and Faul, 2003). The paths are added and moved one
// at a time. Their delays lie on no grid, so they show none of the pulse's width.
type pathFit struct {
	tones, shape []float64
	paths        []Path
	// inverse is C⁻¹, and weighted C⁻¹RC⁻¹.
	inverse, weighted matrix
}

// newPathFit takes the share of the whole power below which a lone path is lost in the error.
func newPathFit(tones, shape []float64, r matrix, floor float64) *pathFit {
	f := &pathFit{tones: tones, shape: shape, inverse: newMatrix(len(tones)), weighted: r}
	var trace, energy float64
	for i, row := range r {
		trace, energy = trace+real(row[i]), energy+shape[i]*shape[i]
	}
	noise := floor * energy
	for i, row := range r {
		f.inverse[i][i] = complex(1/noise, 0)
		cmplxs.ScaleReal(energy/trace/noise/noise, row)
	}
	return f
}

func (f *pathFit) steering(delay float64) []complex128 {
	a := make([]complex128, len(f.tones))
	for i, tone := range f.tones {
		a[i] = cmplx.Rect(f.shape[i], -2*math.Pi*tone*delay)
	}
	return a
}

// include adds a path to C, or with a negative power takes it out.
func (f *pathFit) include(p Path) {
	a := f.steering(p.Delay)
	u, v := f.inverse.times(a), f.weighted.times(a)
	s, q := real(cmplxs.Dot(a, u)), real(cmplxs.Dot(a, v))
	gain := p.Power / (1 + p.Power*s)
	f.inverse.add(u, u, -gain)
	cmplxs.AddScaled(v, complex(-gain*q/2, 0), u)
	f.weighted.add(u, v, -gain)
	f.weighted.add(v, u, -gain)
}

// form returns aᴴ·m·a as a function of the delay. The tones are evenly spaced, so it needs only
// the sums along m's diagonals.
func (f *pathFit) form(m matrix) func(delay float64) float64 {
	sums := make([]complex128, len(m))
	for i, row := range m {
		for k, v := range row[i:] {
			sums[k] += simd.Scaled(v, f.shape[i]*f.shape[i+k])
		}
	}
	return func(delay float64) float64 {
		var sum complex128
		turn := cmplx.Rect(1, -2*math.Pi*delay/windowSymbols)
		for _, s := range slices.Backward(sums) {
			sum = sum*turn + s
		}
		return 2*real(sum) - real(sums[0])
	}
}

// best returns the path within reach of a delay that C most lacks, and its q/s.
func (f *pathFit) best(centre, reach float64) (p Path, score float64) {
	const coarse, finest = 1.0 / 8, 1e-4
	s, q := f.form(f.inverse), f.form(f.weighted)
	try := func(delay float64) {
		if ratio := q(delay) / s(delay); ratio > score {
			p.Delay, score = delay, ratio
		}
	}
	for away := -reach; away <= reach; away += coarse {
		try(centre + away)
	}
	for step := coarse / 2; step > finest; step /= 2 {
		around := p.Delay
		try(around - step)
		try(around + step)
	}
	p.Power = (score - 1) / s(p.Delay)
	return p, score
}

// significant is the q/s of a lone path at the floor.
const significant = 2

// move fits each path again, and drops those that the others have made needless.
func (f *pathFit) move() {
	kept := f.paths[:0]
	for _, p := range f.paths {
		f.include(Path{p.Delay, -p.Power})
		if p, score := f.best(p.Delay, 0.25); score > 0.75*significant {
			f.include(p)
			kept = append(kept, p)
		}
	}
	f.paths = kept
}

// run returns the paths, and for each the conjugate of its Wiener filter p·aᴴC⁻¹.
func (f *pathFit) run() (paths []Path, weights [][]complex64) {
	const mostPaths, rounds, settling = 80, 3, 8
	for range rounds {
		for range mostPaths - len(f.paths) {
			p, score := f.best(0, windowSymbols/2-2)
			if score < significant && len(f.paths) > 0 {
				break
			}
			p.Power = max(p.Power, 1e-9)
			f.include(p)
			if f.paths = append(f.paths, p); score >= significant {
				f.move()
			}
		}
		for i := 0; i < settling && len(f.paths) > 1; i++ {
			f.move()
		}
	}
	slices.SortFunc(f.paths, func(a, b Path) int { return cmp.Compare(a.Delay, b.Delay) })
	var total float64
	for _, p := range f.paths {
		filter := make([]complex64, len(f.tones))
		for i, v := range f.inverse.times(f.steering(p.Delay)) {
			filter[i] = complex64(simd.Scaled(v, p.Power))
		}
		weights, total = append(weights, filter), total+p.Power
	}
	for i := range f.paths {
		f.paths[i].Power /= total
	}
	return f.paths, weights
}
