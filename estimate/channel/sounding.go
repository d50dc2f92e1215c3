package channel

import (
	"math"
	"math/cmplx"
	"slices"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
)

// TrainingRun is the shortest run of the preamble that sounds both feeds.
const TrainingRun = 2 * frame.PreambleRun

// Sounding is one look at the channel: the least-squares fit to a pilot pair or
// to a short run of known symbols.
type Sounding struct {
	// At is the middle of the run, in symbols from the start of the frame.
	At float64
	// Energy is what each feed sent in the run. The error in each entry of H is
	// independent, with variance 1/Energy.
	Energy float64
	// H is indexed by row, then by feed (V, H).
	H [][2]complex128
}

// Observation is a frame as a flat channel: Y[r][n] = H[r][n]·x[n] + w.
type Observation struct {
	// Y has a value for each symbol of the Belief.
	Y      [][]complex64
	Belief *Belief
	// Noise is the variance of w in each Run. It is 1 but for bursts.
	Noise []float64
	// Equalized says that Y comes from an equalizer. Echoes that fade then add to w.
	Equalized bool
	// Usual is tried first, and spares the search if it fits.
	Usual Motion
	// Soundings are those made so far, in time order.
	Soundings []Sounding

	runs  []run
	store [][2]complex128
}

// run is the symbols [from, to).
type run struct{ from, to int }

// Reset drops the soundings.
func (o *Observation) Reset() {
	o.Soundings, o.runs = o.Soundings[:0], o.runs[:0]
}

// Sound adds a sounding for each run of the symbols [from, to). The last run takes
// what is left over.
func (o *Observation) Sound(from, to, length int) {
	for ; from+2*length <= to; from += length {
		o.sound(from, from+length)
	}
	o.sound(from, to)
}

// SoundPair is Sound for two known symbols, which give H exactly as Y·X⁻¹.
func (o *Observation) SoundPair(at int) {
	s, v, h := o.add(run{at, at + 2}), (*[2]complex64)(o.Belief.Mean[0][at:]), (*[2]complex64)(o.Belief.Mean[1][at:])
	det := simd.Mul(v[0], h[1]) - simd.Mul(v[1], h[0])
	size := simd.Power(det) + algebra.Tiny
	inverse := simd.Weigh(simd.Conj(det), 1/size)
	a, b, c, d := simd.Mul(h[1], inverse), simd.Mul(h[0], inverse), simd.Mul(v[1], inverse), simd.Mul(v[0], inverse)
	for r, row := range o.Y {
		y := (*[2]complex64)(row[at:])
		s.H[r] = [2]complex128{complex128(simd.Mul(y[0], a) - simd.Mul(y[1], b)), complex128(simd.Mul(y[1], d) - simd.Mul(y[0], c))}
	}
	sent := simd.Power(v[0]) + simd.Power(v[1]) + simd.Power(h[0]) + simd.Power(h[1])
	s.Energy = float64(2*size) / (float64(sent) * o.noiseIn(at, at+2))
}

func (o *Observation) sound(from, to int) {
	s := o.add(run{from, to})
	s.Energy = fitFlat(s.H, o.Y, o.Belief.Mean, from, to, o.Belief.covariance(from, to)) / o.noiseIn(from, to)
}

func (o *Observation) add(r run) *Sounding {
	n, rows := len(o.Soundings), len(o.Y)
	if (n+1)*rows > len(o.store) {
		o.grow((n + 1) * rows)
	}
	o.runs, o.Soundings = append(o.runs, r), slices.Grow(o.Soundings, 1)[:n+1]
	s := &o.Soundings[n]
	s.At, s.Energy, s.H = float64(r.from+r.to-1)/2, 0, o.store[n*rows:(n+1)*rows]
	return s
}

// grow moves the soundings to a larger store, or they would keep the old one alive.
func (o *Observation) grow(size int) {
	o.store = slices.Grow(o.store, size-len(o.store))
	o.store = o.store[:cap(o.store)]
	for i, rows := 0, len(o.Y); i < len(o.Soundings); i++ {
		o.Soundings[i].H = o.store[i*rows : (i+1)*rows]
	}
}

func (o *Observation) noiseIn(from, to int) float64 {
	return max(o.Noise[from/Run], o.Noise[(to-1)/Run])
}

// FitFlat sets h to the least-squares channel from x to y over the symbols
// [from, to), and returns the Energy of a Sounding.
func FitFlat(h [][2]complex128, y [][]complex64, x [2][]complex64, from, to int) float64 {
	return fitFlat(h, y, x, from, to, algebra.Hermitian{})
}

func fitFlat(h [][2]complex128, y [][]complex64, x [2][]complex64, from, to int, gram algebra.Hermitian) float64 {
	// Decided symbols may all share one polarization.
	const ridge = 1e-6
	x = algebra.Part(x, from, to)
	sums := correlate(&x, &x)
	gram = gram.Plus(algebra.Hermitian{V: float64(real(sums[0][0])), H: float64(real(sums[1][1])), Cross: complex128(sums[0][1])}, 1)
	solve := algebra.Hermitian{V: gram.V + ridge, H: gram.H + ridge, Cross: simd.Scaled(gram.Cross, 1-ridge)}.Inverse()
	for r := range h {
		if r%2 == 0 {
			sums = correlate(&[2][]complex64{y[r][from:], y[min(r+1, len(h)-1)][from:]}, &x)
		}
		h[r] = solve.After([2]complex128{complex128(sums[r%2][0]), complex128(sums[r%2][1])})
	}
	return 2 / (solve.V + solve.H)
}

// correlate is simd.Correlate2x2 for any length.
func correlate(y, x *[2][]complex64) (sums [2][2]complex64) {
	if n := len(x[0]); n%4 != 0 {
		for i := range 4 {
			sums[i/2][i%2] = complex64(dot(y[i/2][:n], x[i%2]))
		}
	} else {
		simd.Correlate2x2(&sums, y, x)
	}
	return sums
}

// dot is algebra.Dot, without the cost of a kernel's call for a pilot pair.
func dot(a, b []complex64) complex128 {
	if len(a) == 2 {
		return complex128(simd.Mul(a[0], simd.Conj(b[0])) + simd.Mul(a[1], simd.Conj(b[1])))
	}
	return algebra.Dot(a, b)
}

// Unexplained sets dst to y less what one row h makes of the symbols from position from.
func Unexplained(dst, y []complex64, h [2]complex128, x [2][]complex64, from int) {
	copy(dst, y[from:])
	simd.Axpy(dst, x[0][from:], complex64(-h[0]))
	simd.Axpy(dst, x[1][from:], complex64(-h[1]))
}

// centroid returns the mean frequency of the soundings, in radians a symbol, from the
// neighbours that are about so far apart. It needs no model of how the paths move.
func centroid(soundings []Sounding, spacing float64) float64 {
	var sum complex128
	weights, times := algebra.Tiny, algebra.Tiny
	for i, s := range soundings[1:] {
		if before := soundings[i]; math.Abs(s.At-before.At-spacing) < 0.4*spacing {
			weight := min(s.Energy, before.Energy)
			sum, weights, times = sum+simd.Scaled(simd.Inner(s.H, before.H), weight), weights+weight, times+weight*(s.At-before.At)
		}
	}
	return cmplx.Phase(sum) * weights / times
}
