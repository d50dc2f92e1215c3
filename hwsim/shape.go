package hwsim

import (
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/polarsk/transceiver/internal/simd"
)

// shaper turns independent unit Gaussians into draws of a fading model. Drawer
// feeds it white noise and Simulator feeds it Doppler processes, so the two
// have the same distribution.
type shaper struct {
	model           Model
	tx, rx, antenna float64    // correlations
	weight          [2]float32 // of the scatter: co-polar, cross-polar
	sight           Matrix     // Rician only, weighted
	nakagami        nakagamiTable
}

func newShaper(c Config) *shaper {
	s := &shaper{model: c.Channel, tx: c.TXCorrelation, rx: c.RXCorrelation, antenna: c.AntennaCorrelation}
	scatter := 1.0
	switch c.Channel {
	case Rician:
		k := powerOf(c.RicianKdB)
		scatter = math.Sqrt(1 / (k + 1))
		w := complex(math.Sqrt(k/(k+1)), 0)
		for _, row := range c.lineOfSight() {
			s.sight = append(s.sight, [2]complex128{w * row[0], w * row[1]})
		}
	case Nakagami:
		s.nakagami = newNakagamiTable(c.NakagamiM)
	}
	s.weight = [2]float32{float32(scatter), float32(scatter * amplitudeOf(c.XdB))}
	return s
}

// plain reports whether shape does nothing but apply the weights.
func (s *shaper) plain() bool {
	return s.model == Rayleigh && s.tx == 0 && s.rx == 0 && s.antenna == 0
}

// shape works in place on h[receive][transmit][draw], with an even number of rows.
func (s *shaper) shape(h [][2][]complex64) {
	s.correlateRows(h, 0)
	if s.model == Keyhole {
		// Column 0 is the receive side, and the top of column 1 the transmit side.
		correlate(h[1][1], h[0][1], s.tx)
		for n := range h[0][0] {
			fromV, fromH := h[0][1][n], h[1][1][n]
			for _, row := range h {
				row[0][n], row[1][n] = simd.Mul(row[0][n], fromV), simd.Mul(row[0][n], fromH)
			}
		}
		return
	}
	s.correlateRows(h, 1)
	for r, row := range h {
		correlate(row[1], row[0], s.tx)
		for t, g := range row {
			if s.nakagami != nil {
				s.nakagami.apply(g)
			}
			var mean complex64
			if s.sight != nil {
				mean = complex64(s.sight[r%len(s.sight)][t])
			}
			w := s.weight[(r^t)&1]
			for n, v := range g {
				g[n] = simd.Weigh(v, w) + mean
			}
		}
	}
}

// correlateRows gives column t the Kronecker product of an exponential
// correlation between antennas and one between the two channels of each.
func (s *shaper) correlateRows(h [][2][]complex64, t int) {
	for r := 2; r < len(h); r++ {
		correlate(h[r][t], h[r-2][t], s.antenna)
	}
	for r := 1; r < len(h); r += 2 {
		correlate(h[r][t], h[r-1][t], s.rx)
	}
}

// correlate gives b the correlation rho with a, and keeps its unit power.
func correlate(b, a []complex64, rho float64) {
	if rho == 0 {
		return
	}
	own, shared := float32(math.Sqrt(1-rho*rho)), float32(rho)
	for n, v := range b {
		b[n] = simd.Weigh(v, own) + simd.Weigh(a[n], shared)
	}
}

// nakagamiTable holds the gain that takes a Rayleigh magnitude to the Nakagami
// magnitude of the same rank. The map is continuous, so Doppler fading stays
// so. It is indexed by the leading bits of the power as a float32: steps are
// logarithmic, and deep fades are as exact as the rest.
type nakagamiTable []float32

const (
	nakagamiShift = 23 - 4           // 16 steps an octave
	nakagamiFirst = (127 - 36) << 23 // 2^-36
	nakagamiLast  = (127 + 5) << 23  // 2^5
)

func newNakagamiTable(m float64) nakagamiTable {
	table := make(nakagamiTable, (nakagamiLast-nakagamiFirst)>>nakagamiShift+2)
	for i := range table {
		p := float64(math.Float32frombits(uint32(nakagamiFirst + i<<nakagamiShift)))
		below, above := -math.Expm1(-p), math.Exp(-p)
		// Bisect the logarithm of the gamma variate, on whichever tail is the smaller.
		lo, hi := -60.0, 6.0
		for range 30 {
			mid := (lo + hi) / 2
			x := math.Exp(mid)
			if p < 1 && mathext.GammaIncReg(m, x) < below || p >= 1 && mathext.GammaIncRegComp(m, x) > above {
				lo = mid
			} else {
				hi = mid
			}
		}
		table[i] = float32(math.Sqrt(math.Exp(lo) / m / p))
	}
	return table
}

func (t nakagamiTable) apply(g []complex64) {
	for n, v := range g {
		at := min(max(math.Float32bits(simd.Power(v)), nakagamiFirst), nakagamiLast) - nakagamiFirst
		i, part := at>>nakagamiShift, float32(at%(1<<nakagamiShift))/(1<<nakagamiShift)
		g[n] = simd.Weigh(v, t[i]+part*(t[i+1]-t[i]))
	}
}

// scatter returns the random part of one antenna's matrix as four terms, each of
// which a unit process of its own multiplies. They give the covariance of the
// entries exactly, except that correlated Nakagami entries are a little less alike.
func (s *shaper) scatter() []Matrix {
	weight := s.weight
	if s.model == Keyhole {
		weight = [2]float32{1, 1}
	}
	// The Cholesky factors of the two ends' correlations.
	rx := [2][2]float64{{1, 0}, {s.rx, math.Sqrt(1 - s.rx*s.rx)}}
	tx := [2][2]float64{{1, 0}, {s.tx, math.Sqrt(1 - s.tx*s.tx)}}
	terms := make([]Matrix, 4)
	for i := range terms {
		terms[i] = make(Matrix, 2)
		for r := range 2 {
			for t := range 2 {
				terms[i][r][t] = complex(rx[r][i/2]*tx[t][i%2]*float64(weight[r^t]), 0)
			}
		}
	}
	return terms
}
