package channel

import (
	"math"
	"math/cmplx"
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

func newClarkeBasis(cycles float64) *clarkeBasis {
	const (
		pointsPerCycle = 160 // straight lines between them are within -74 dB
		weakest        = 1e-9
	)
	// Rays at Chebyshev nodes give J₀ to rounding error once there are this many.
	// Each has a cosine and a sine about the middle of the span.
	rays := int(math.Pi*cycles/2) + 8
	shift := func(i int) float64 { return cycles * math.Cos(math.Pi*(float64(i/2)+0.5)/float64(2*rays)) }
	sinc := func(x float64) float64 {
		if x == 0 {
			return 1
		}
		return math.Sin(math.Pi*x) / (math.Pi * x)
	}
	gram := mat.NewSymDense(2*rays, nil)
	for i := range 2 * rays {
		for j := i; j < 2*rays; j += 2 {
			gram.SetSym(i, j, (sinc(shift(i)-shift(j))+float64(1-i%2*2)*sinc(shift(i)+shift(j)))/float64(2*rays))
		}
	}
	var eigen mat.EigenSym
	var vectors mat.Dense
	if !eigen.Factorize(gram, true) {
		panic("channel: no eigenvectors for Clarke's correlation")
	}
	eigen.VectorsTo(&vectors)

	b := new(clarkeBasis)
	values := eigen.Values(nil)
	for q := len(values) - 1; q >= 0 && values[q] > weakest && len(b.power) < maxTerms-1; q-- {
		b.power = append(b.power, values[q])
	}
	points := 129 + int(pointsPerCycle*cycles)
	b.points, b.functions = points, simd.Rows(b.functions, len(b.power), points)
	waves, turns := make([]complex128, rays), make([]complex128, rays)
	for i := range waves {
		waves[i], turns[i] = cmplx.Rect(1/math.Sqrt(float64(rays)), -math.Pi*shift(2*i)), cmplx.Rect(1, 2*math.Pi*shift(2*i)/float64(points-1))
	}
	weights := make([][]float64, len(b.functions))
	for q := range weights {
		weights[q] = mat.Col(nil, len(values)-1-q, &vectors)
	}
	parts := make([]float64, 2*rays)
	for p := range points {
		for i, wave := range waves {
			parts[2*i], parts[2*i+1], waves[i] = real(wave), imag(wave), wave*turns[i]
		}
		for q, f := range b.functions {
			f[p] = float32(floats.Dot(parts, weights[q]))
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
