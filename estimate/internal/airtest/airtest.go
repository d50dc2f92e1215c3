// Package airtest is the signal model that the receiver's stages are tested against.
// It works in float64 from the pulses' formulas, and shares no code with them.
package airtest

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"github.com/polarsk/transceiver/internal/simd"
)

// Path is one echo. Its entries are indexed by receive channel and feed.
type Path struct {
	Delay   float64 // symbols
	Gain    [][2]complex128
	Doppler [][2]float64 // cycles a symbol
}

// At returns an entry of the gain at a time in symbols.
func (p Path) At(r, feed int, t float64) complex128 {
	if p.Doppler[r][feed] == 0 {
		return p.Gain[r][feed]
	}
	return p.Gain[r][feed] * Turn(p.Doppler[r][feed]*t)
}

// Link is a channel between two radios.
type Link struct {
	Rolloff float64
	Paths   []Path
	// Start, Carrier and Clock are as in a frontend.Lock.
	Start, Carrier, Clock float64
}

// Rand returns a seeded source.
func Rand(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 11)) }

// Turn returns the phasor of so many cycles.
func Turn(cycles float64) complex128 { return cmplx.Rect(1, 2*math.Pi*cycles) }

// Gauss returns circular noise of unit variance.
func Gauss(rng *rand.Rand) complex128 {
	return complex(rng.NormFloat64()/math.Sqrt2, rng.NormFloat64()/math.Sqrt2)
}

// Power returns |z|².
func Power[T complex64 | complex128](z T) float64 {
	c := complex128(z)
	return real(c)*real(c) + imag(c)*imag(c)
}

// DB returns a ratio of powers in decibels.
func DB(ratio float64) float64 { return 10 * math.Log10(ratio) }

// QPSK returns random symbols of unit energy, with ±½ ± ½j on each feed.
func QPSK(rng *rand.Rand, n int) (x [2][]complex64) {
	for feed := range x {
		for range n {
			x[feed] = append(x[feed], complex(float32(rng.IntN(2))-0.5, float32(rng.IntN(2))-0.5))
		}
	}
	return x
}

// Flat returns one path, on which each pair of channels has orthogonal polarizations.
func Flat(rng *rand.Rand, channels int) []Path {
	p := Path{Doppler: make([][2]float64, channels)}
	for len(p.Gain) < channels {
		a, b := Gauss(rng), Gauss(rng)
		size := complex(math.Sqrt((Power(a)+Power(b))/2), 0)
		p.Gain = append(p.Gain, [2]complex128{a / size, b / size}, [2]complex128{-cmplx.Conj(b / size), cmplx.Conj(a / size)})
	}
	p.Gain = p.Gain[:channels]
	return []Path{p}
}

// Echo returns paths, followed by their first once more, later and scaled.
func Echo(paths []Path, delay float64, gain complex128) []Path {
	p := Path{Delay: delay, Doppler: paths[0].Doppler}
	for _, g := range paths[0].Gain {
		p.Gain = append(p.Gain, [2]complex128{g[0] * gain, g[1] * gain})
	}
	return append(paths, p)
}

// Room returns Rayleigh paths with an exponential delay profile, whose spread is in
// symbols, and with shifts up to doppler. With no spread it is flat fading.
func Room(rng *rand.Rand, channels int, spread, doppler float64) []Path {
	paths, total := make([]Path, 6+int(3*spread)), 0.0
	for i := range paths {
		p, late := &paths[i], 4*float64(i)/float64(len(paths))
		p.Delay = late * spread
		for range channels {
			size := complex(math.Exp(-late/2), 0)
			g := [2]complex128{size * Gauss(rng), size * Gauss(rng)}
			p.Gain, total = append(p.Gain, g), total+Power(g[0])+Power(g[1])
			p.Doppler = append(p.Doppler, [2]float64{doppler * real(Turn(rng.Float64())), doppler * real(Turn(rng.Float64()))})
		}
	}
	Amplify(paths, -DB(total/float64(2*channels)))
	return paths
}

// Amplify raises the paths by so many decibels. Flat and Room deliver unit power.
func Amplify(paths []Path, db float64) {
	for _, p := range paths {
		for r, g := range p.Gain {
			size := complex(math.Pow(10, db/20), 0)
			p.Gain[r] = [2]complex128{g[0] * size, g[1] * size}
		}
	}
}

// Spectrum returns the raised cosine at a frequency in cycles a symbol.
func Spectrum(f, rolloff float64) float64 {
	edge := max(0, min(1, (math.Abs(f)-(1-rolloff)/2)/rolloff))
	return (1 + math.Cos(math.Pi*edge)) / 2
}

// RaisedCosine returns the pulse after the matched filter.
func RaisedCosine(t, rolloff float64) float64 {
	t += 1e-7 // steps off the removable poles
	return math.Sin(math.Pi*t) / (math.Pi * t) * math.Cos(math.Pi*rolloff*t) / (1 - 4*rolloff*rolloff*t*t)
}

func rootRaisedCosine(t, rolloff float64) float64 {
	t += 1e-7
	return (math.Sin(math.Pi*t*(1-rolloff)) + 4*rolloff*t*math.Cos(math.Pi*t*(1+rolloff))) / (math.Pi * t * (1 - 16*rolloff*rolloff*t*t))
}

const reach, phases = 12, 2048

// table holds a pulse at each fraction of a symbol.
type table [phases][2 * reach]float64

var roots, cosines = map[float64]*table{}, map[float64]*table{}

func tabulate(kept map[float64]*table, pulse func(t, rolloff float64) float64, rolloff float64) *table {
	if kept[rolloff] == nil {
		kept[rolloff] = new(table)
		for p := range phases {
			for i := range 2 * reach {
				kept[rolloff][p][i] = pulse(float64(p)/phases+float64(reach-1-i), rolloff)
			}
		}
	}
	return kept[rolloff]
}

// receive returns each channel's signal at the times first + i·step, in symbols.
func (l Link) receive(pulse *table, x [2][]complex64, first, step float64, n int) [][]complex64 {
	y := simd.Rows[complex64](nil, len(l.Paths[0].Gain), n)
	for _, p := range l.Paths {
		for i := range n {
			t := first + float64(i)*step - p.Delay
			tick := int(math.Round((t + 1e6) * phases))
			from, taps := tick/phases-1e6-reach+1, &pulse[tick%phases]
			var v, h complex128
			for k := max(0, from); k < min(len(x[0]), from+2*reach); k++ {
				a, b, g := complex128(x[0][k]), complex128(x[1][k]), taps[k-from]
				v, h = v+complex(g*real(a), g*imag(a)), h+complex(g*real(b), g*imag(b))
			}
			for r := 0; r < len(y) && (v != 0 || h != 0); r++ {
				y[r][i] += complex64(p.At(r, 0, t)*v + p.At(r, 1, t)*h)
			}
		}
	}
	return y
}

// Samples returns n samples of each channel, at two a symbol. The noise is snr decibels
// below unit power after the matched filter.
func (l Link) Samples(rng *rand.Rand, x [2][]complex64, n int, snr float64) [][]complex64 {
	step, noise := 1/(2*(1+l.Clock)), complex(math.Sqrt2*math.Pow(10, -snr/20), 0)
	y := l.receive(tabulate(roots, rootRaisedCosine, l.Rolloff), x, -l.Start*step, step, n)
	for m := range n {
		turn := Turn(l.Carrier * float64(m))
		for _, row := range y {
			row[m] = complex64(complex128(row[m])*turn + noise*Gauss(rng))
		}
	}
	return y
}

// Rows returns what a perfect matched filter makes of the paths without noise, for n
// symbols from first: each channel on time, then each half a symbol later.
func (l Link) Rows(x [2][]complex64, first float64, n int) [][]complex64 {
	pulse := tabulate(cosines, RaisedCosine, l.Rolloff)
	return append(l.receive(pulse, x, first, 1, n), l.receive(pulse, x, first+0.5, 1, n)...)
}

// AddNoise adds to the places [from, to) of Rows what the matched filter makes of white noise.
func (l Link) AddNoise(rng *rand.Rand, rows [][]complex64, from, to int, variance float64) {
	pulse, channels := tabulate(roots, rootRaisedCosine, l.Rolloff), len(rows)/2
	white := make([]complex128, 2*(to-from+2*reach))
	for r := range channels {
		for i := range white {
			white[i] = Gauss(rng) * complex(math.Sqrt(variance/2), 0)
		}
		for m := range 2 * (to - from) {
			var sum complex128
			for i := range 2 * reach {
				sum += white[m+2*i+1]*complex(pulse[0][i], 0) + white[m+2*i]*complex(pulse[phases/2][i], 0)
			}
			rows[m%2*channels+r][from+m/2] += complex64(sum)
		}
	}
}

// Between fails a test unless a value lies in a range, and logs it in any case.
func Between(t testing.TB, what string, got, least, most float64) {
	t.Helper()
	if got >= least && got <= most {
		t.Logf("%s: %.4g", what, got)
	} else {
		t.Errorf("%s: got %.4g, want %.4g to %.4g", what, got, least, most)
	}
}

// Near is Between for a value and a tolerance.
func Near(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	Between(t, what, got, want-tolerance, want+tolerance)
}
