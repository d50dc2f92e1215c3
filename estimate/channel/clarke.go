package channel

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/polarsk/transceiver/internal/simd"
)

// Doppler shifts are tried on a ladder with four rungs to the octave. Rung 0 is a
// still channel.
const (
	octave = 4
	// widestRung has 11.3 cycles in the frame. Above it the frame is cut into windows,
	// so that the work stays in proportion to its length.
	widestRung = 54
	maxTerms   = 40
)

// cyclesAt returns a rung's Doppler shift times the length of the frame.
func cyclesAt(rung int) float64 {
	if rung == 0 {
		return 0
	}
	return math.Exp2(float64(rung)/octave - 10)
}

// rungFor is the inverse of cyclesAt.
func rungFor(cycles float64) int { return int(math.Round(octave * (math.Log2(cycles) + 10))) }

// clarkeBasis is the Karhunen-Loève expansion of a process with the correlation
// J₀(2π·cycles·Δt), for t from 0 to 1: the sum of the functions, with independent
// weights of unit variance, has that correlation.
type clarkeBasis struct {
	power     []float64   // of each function, falling
	functions [][]float32 // at evenly spaced times, both ends included
	points    int
}

var clarkeBases = func() (bases [widestRung + 1]func() *clarkeBasis) {
	for rung := range bases {
		bases[rung] = sync.OnceValue(func() *clarkeBasis { return newClarkeBasis(cyclesAt(rung)) })
	}
	return bases
}()

// clarkeTerm is a function of a clarkeBasis, as a sum of the rays' cosines or of their sines.
type clarkeTerm struct {
	power   float64
	odd     bool
	weights []float64
}

// clarkeTerms returns the strongest terms first. Cosines and sines about the middle of the span
// are orthogonal, so each kind has an eigenproblem of its own.
func clarkeTerms(shifts []float64) (terms []clarkeTerm) {
	const weakest = 1e-9
	sinc := func(x float64) float64 {
		if x == 0 {
			return 1
		}
		return math.Sin(math.Pi*x) / (math.Pi * x)
	}
	rays := len(shifts)
	for _, sign := range [...]float64{1, -1} {
		gram := mat.NewSymDense(rays, nil)
		for i, a := range shifts {
			for j, b := range shifts[:i+1] {
				gram.SetSym(i, j, (sinc(a-b)+sign*sinc(a+b))/float64(2*rays))
			}
		}
		var eigen mat.EigenSym
		var vectors mat.Dense
		if !eigen.Factorize(gram, true) {
			panic("channel: no eigenvectors for Clarke's correlation")
		}
		eigen.VectorsTo(&vectors)
		for q, power := range eigen.Values(nil) {
			if power > weakest {
				terms = append(terms, clarkeTerm{power, sign < 0, mat.Col(nil, q, &vectors)})
			}
		}
	}
	slices.SortFunc(terms, func(a, b clarkeTerm) int { return cmp.Compare(b.power, a.power) })
	return terms[:min(len(terms), maxTerms-1)]
}

func newClarkeBasis(cycles float64) *clarkeBasis {
	const pointsPerCycle = 160 // straight lines between them are within -74 dB
	// Rays at Chebyshev nodes give J₀ to rounding error once there are this many.
	rays, points := int(math.Pi*cycles/2)+8, 129+int(pointsPerCycle*cycles)
	shifts, waves, turns := make([]float64, rays), make([]complex128, rays), make([]complex128, rays)
	for i := range shifts {
		shifts[i] = cycles * math.Cos(math.Pi*(float64(i)+0.5)/float64(2*rays))
		waves[i], turns[i] = cmplx.Rect(1/math.Sqrt(float64(rays)), -math.Pi*shifts[i]), cmplx.Rect(1, 2*math.Pi*shifts[i]/float64(points-1))
	}
	terms := clarkeTerms(shifts)
	b := &clarkeBasis{points: points, functions: simd.Rows[float32](nil, len(terms), points)}
	for _, term := range terms {
		b.power = append(b.power, term.power)
	}
	cosines, sines := make([]float64, rays), make([]float64, rays)
	for p := range (points + 1) / 2 {
		for i, wave := range waves {
			cosines[i], sines[i], waves[i] = real(wave), imag(wave), wave*turns[i]
		}
		for q, f := range b.functions {
			parts, mirror := cosines, float32(1)
			if terms[q].odd {
				parts, mirror = sines, -1
			}
			f[p] = float32(floats.Dot(parts, terms[q].weights))
			f[points-1-p] = mirror * f[p]
		}
	}
	return b
}

// place is where a time lies in a clarkeBasis's tables.
type place struct {
	point int32
	along float32
}

// locate appends the place of each time (at − start)/length.
func (b *clarkeBasis) locate(dst []place, at []float64, start, length float64) []place {
	last := b.points - 1
	for _, t := range at {
		x := (t - start) * float64(last) / length
		point := max(0, min(last-1, int(x)))
		dst = append(dst, place{int32(point), float32(x - float64(point))})
	}
	return dst
}

// sample sets dst to term q at some places. Term 0 is a constant, and the functions follow.
func (b *clarkeBasis) sample(dst []complex64, q int, places []place) {
	if q == 0 {
		simd.Ramp(dst, 1, 0)
		return
	}
	f := b.functions[q-1]
	for i, p := range places[:len(dst)] {
		pair := (*[2]float32)(f[p.point:])
		dst[i] = complex(pair[0]+p.along*(pair[1]-pair[0]), 0)
	}
}
