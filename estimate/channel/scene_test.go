package channel

import (
	"cmp"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
)

const trainingSymbols = frame.PreambleSymbols + frame.HeaderSymbols

// scene is the package's signal model, over noise of unit variance.
type scene struct {
	symbols, channels int // 2048 and 2 if zero
	snrDB             float64
	// spacing is the data symbols between pilot pairs. With none, all symbols are known.
	spacing int
	// echoes has the power of each tap in dB. With none, the rows are a Tracker's.
	echoes []echo
	// doppler is in cycles a symbol, and steady is the share that does not fade.
	doppler, steady float64
	// carrier is the slope of the phase, and walk the variance of its steps.
	carrier, walk float64
}

type echo struct {
	delay int
	dB    float64
}

var room = []echo{{0, 0}, {1, -3}, {-12, -6}, {32, -9}}

// link is one draw of a scene, worked out in float64.
type link struct {
	scene
	rng   *rand.Rand
	taps  []echo
	lead  int
	x     [2][]complex64
	gain  [][][]complex128 // by tap, entry and symbol, with the phase
	y     [][]complex64
	known Belief
}

func gauss(rng *rand.Rand) complex128 {
	return complex(rng.NormFloat64()/math.Sqrt2, rng.NormFloat64()/math.Sqrt2)
}

func fromDB(dB float64) float64 { return math.Pow(10, dB/10) }
func toDB(x float64) float64    { return 10 * math.Log10(x) }
func qpsk(bits int) complex64   { return complex(float32(bits&1)-0.5, float32(bits>>1&1)-0.5) }

func (s scene) draw(seed int) *link {
	s.symbols, s.channels = cmp.Or(s.symbols, 2048), cmp.Or(s.channels, 2)
	l := &link{scene: s, rng: rand.New(rand.NewPCG(uint64(seed), 1)), taps: []echo{{}}}
	rows, length := s.channels, s.symbols
	if s.echoes != nil {
		l.taps, l.lead, rows, length = s.echoes, Lead, 2*rows, Lead+length+Trail
	}
	l.send()
	turn, phase := make([]complex128, length), 0.0
	for n := range turn {
		turn[n], phase = cmplx.Rect(1, phase), phase+s.carrier+math.Sqrt(s.walk)*l.rng.NormFloat64()
	}
	y := simd.Rows[complex128](nil, rows, length)
	for _, tap := range l.taps {
		var gains [][]complex128
		for entry := range 2 * rows {
			g := l.path(fromDB(s.snrDB + tap.dB))
			for n := range g {
				g[n] *= turn[l.lead+tap.delay+n]
				y[entry/2][l.lead+tap.delay+n] += g[n] * complex128(l.x[entry%2][n])
			}
			gains = append(gains, g)
		}
		l.gain = append(l.gain, gains)
	}
	l.y = simd.Rows(l.y, rows, length)
	for r, row := range y {
		for n, v := range row {
			l.y[r][n] = complex64(v + gauss(l.rng))
		}
	}
	return l
}

func (l *link) isKnown(n int) bool {
	return n < trainingSymbols || l.spacing == 0 || (n-trainingSymbols)%(l.spacing+2) >= l.spacing
}

// send draws the symbols. The header and the pilots are orthogonal pairs.
func (l *link) send() {
	x := [2][]complex64(frame.Preamble())
	for n := len(x[0]); n < l.symbols; n += 2 {
		a, b, c, d := qpsk(l.rng.Int()), qpsk(l.rng.Int()), qpsk(l.rng.Int()), qpsk(l.rng.Int())
		if n < trainingSymbols || l.spacing > 0 && l.isKnown(n) {
			c, d = complex(-real(b), imag(b)), complex(real(a), -imag(a))
		}
		x[0], x[1] = append(x[0], a, c), append(x[1], b, d)
	}
	l.x = x
	l.known.Resize(l.symbols)
	l.known.Know(0, x)
	for n := range l.symbols {
		if !l.isKnown(n) {
			l.known.Forget(n, n+1)
		}
	}
}

// path is a sum of rays from random directions, which has Clarke's correlation.
func (l *link) path(power float64) []complex128 {
	const rays = 16
	g, steady := make([]complex128, l.symbols), 1.0
	if l.doppler > 0 {
		steady = l.steady
	}
	algebra.Fill(g, cmplx.Rect(math.Sqrt(power*steady), 2*math.Pi*l.rng.Float64()))
	for i := 0; i < rays && l.doppler > 0; i++ {
		u := cmplx.Rect(math.Sqrt(power*(1-steady)/rays), 2*math.Pi*l.rng.Float64())
		step := cmplx.Rect(1, 2*math.Pi*l.doppler*math.Cos(math.Pi*(float64(i)+l.rng.Float64())/rays))
		for n := range g {
			g[n], u = g[n]+u, u*step
		}
	}
	return g
}

// jam adds noise of a variance to the samples of the symbols [from, to).
func (l *link) jam(from, to int, variance float64) *link {
	for _, row := range l.y {
		for n := from; n < to; n++ {
			row[l.lead+n] += complex64(simd.Scaled(gauss(l.rng), math.Sqrt(variance)))
		}
	}
	return l
}

// detect makes the belief the exact posterior of the data, for a link with one tap.
func (l *link) detect() *link {
	b := &l.known
	b.Posterior = true
	for n := trainingSymbols; n < l.symbols; n++ {
		var total, v, h, cross complex128
		for bits := range 16 {
			xv, xh, distance := complex128(qpsk(bits)), complex128(qpsk(bits>>2)), 0.0
			for r, row := range l.y {
				distance += simd.Abs2(complex128(row[l.lead+n]) - l.gain[0][2*r][n]*xv - l.gain[0][2*r+1][n]*xh)
			}
			p := complex(math.Exp(-distance), 0)
			total, v, h, cross = total+p, v+p*xv, h+p*xh, cross+p*xv*cmplx.Conj(xh)
		}
		v, h = v/total, h/total
		b.Mean[0][n], b.Mean[1][n], b.Cross[n] = complex64(v), complex64(h), complex64(cross/total-v*cmplx.Conj(h))
		b.Variance[0][n], b.Variance[1][n] = float32(max(0, 0.5-simd.Abs2(v))), float32(max(0, 0.5-simd.Abs2(h)))
	}
	return l
}

// bound is the least error, as a Track or a Response counts it: Cramér and Rao's for
// what holds still, and Wiener's, on an endless frame, for the fading and the phase.
func (l *link) bound() (sum float64) {
	energy, signal := 0.5, 0.0 // of each feed in a symbol
	if l.spacing > 0 {
		energy = 1 / float64(l.spacing+2)
	}
	for _, tap := range l.taps {
		power := fromDB(l.snrDB + tap.dB)
		signal += power
		sum += 2 / (algebra.Energy(l.known.Mean[0]) + algebra.Energy(l.known.Mean[1]))
		const steps = 100
		for i := 0; i < steps && l.doppler > 0; i++ {
			fading := power * (1 - l.steady)
			density := fading / (math.Pi * l.doppler * math.Sin(math.Pi*(float64(i)+0.5)/steps))
			sum += fading / steps / (1 + energy*density)
		}
	}
	return sum + signal*math.Sqrt(l.walk/(4*energy*signal*float64(len(l.y))))/2
}

// score sums over frames how an estimate compares with the truth.
type score struct{ squares, reported, bound, match, power float64 }

func (s *score) add(got, want complex128, weight float64) {
	s.squares += weight * simd.Abs2(got-want)
	s.match, s.power = s.match+weight*real(got*cmplx.Conj(want)), s.power+weight*simd.Abs2(want)
}

// check wants the error at most so far above its bound, and that far from what was reported.
func (s *score) check(t *testing.T, aboveDB, reportDB float64) {
	t.Helper()
	above, report := toDB(s.squares/s.bound), toDB(s.squares/s.reported)
	if t.Logf("the error is %+.1f dB from its bound and %+.1f dB from its report", above, report); !(above < aboveDB && math.Abs(report) < reportDB) {
		t.Errorf("want less than %v dB and ±%v dB", aboveDB, reportDB)
	}
}

func within(t *testing.T, name string, got, low, high float64) {
	t.Helper()
	if t.Logf("%s: %.4g", name, got); !(got >= low && got <= high) {
		t.Errorf("%s is %.4g, want %.4g to %.4g", name, got, low, high)
	}
}

func ones(n int) []float64 {
	x := make([]float64, n)
	algebra.Fill(x, 1)
	return x
}

// oddLinks are frames at the ends of what a receiver can be given. dirty says that
// the input is not finite, so that the estimate need not be.
func oddLinks(echoes []echo, visit func(name string, l *link, dirty bool)) {
	nan := complex(float32(math.NaN()), 0)
	for name, s := range map[string]scene{
		"shortest":       {symbols: trainingSymbols + Run, channels: 1, spacing: 4},
		"eight channels": {symbols: 512, channels: 8, spacing: 4},
		"sparse pilots":  {symbols: 4096, channels: 1, spacing: 1024},
	} {
		s.snrDB, s.doppler, s.echoes = 30, 3e-3, echoes
		visit(name, s.draw(1), false)
	}
	for _, c := range []struct {
		name       string
		rows, from int
		value      complex64
		dirty      bool
	}{
		{"zeros", 4, 0, 0, false}, {"a dead row", 1, 0, 0, false}, {"cut short", 4, 400, 0, false},
		{"NaN", 1, 0, nan, true}, {"late NaN", 1, 500, nan, true}, {"overflow", 4, 500, 1e30, true},
	} {
		l := scene{symbols: 640, snrDB: 30, doppler: 2e-3, spacing: 16, echoes: echoes}.draw(2)
		for _, row := range l.y[:min(c.rows, len(l.y))] {
			algebra.Fill(row[c.from:], c.value)
		}
		visit(c.name, l, c.dirty)
	}
	l := scene{symbols: 640, snrDB: 30, doppler: 2e-3, echoes: echoes}.draw(3)
	l.known.Mean[0][500] = nan
	visit("a NaN symbol", l, true)
}

func finite(x float64) bool { return !math.IsNaN(x - x) }
