package equalize

import (
	"fmt"
	"math"
	"math/cmplx"
	"reflect"
	"slices"
	"testing"

	"github.com/polarsk/transceiver/estimate/channel"
	"github.com/polarsk/transceiver/estimate/internal/airtest"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/polarsk"
)

const rolloff = 0.35

var identity = algebra.Hermitian{V: 1, H: 1}

// scene is a frame in noise of unit variance, with its true response.
type scene struct {
	airtest.Link
	Input
	sent [2][]complex64
}

func newScene(paths []airtest.Path, rolloff, snr, doppler float64, n int) *scene {
	rng := airtest.Rand(n)
	airtest.Amplify(paths, snr)
	s := &scene{Link: airtest.Link{Rolloff: rolloff, Paths: paths}, sent: airtest.QPSK(rng, n)}
	s.Y = s.Rows(s.sent, -channel.Lead, channel.Lead+n+channel.Trail)
	s.AddNoise(rng, s.Y, 0, len(s.Y[0]), 1)
	s.Response = &channel.Response{Rows: len(s.Y), Error: []float32{0}, Doppler: doppler}
	channels, knots := len(s.Y)/2, 1
	if doppler > 0 {
		knots = n/channel.Knot + 1
	}
	for delay := channel.EarliestTap; delay <= channel.LatestTap; delay++ {
		tap := &channel.Tap{Delay: delay, Gain: simd.Rows[complex64](nil, 4*channels, knots)}
		for entry, gain := range tap.Gain {
			for _, p := range paths {
				pulse := airtest.RaisedCosine(float64(delay)+float64(entry/2/channels)/2-p.Delay, rolloff)
				for k := range gain {
					gain[k] += complex64(complex(pulse, 0) * p.At(entry/2%channels, entry%2, float64(k*channel.Knot)))
				}
			}
			tap.Power += airtest.Power(gain[0]) / float64(len(tap.Gain))
		}
		s.Response.Taps = append(s.Response.Taps, tap)
	}
	return s
}

func room(channels int, spread, doppler float64) []airtest.Path {
	return airtest.Room(airtest.Rand(1), channels, spread, doppler)
}

func notch(delay float64, gain complex128) []airtest.Path {
	return airtest.Echo(airtest.Flat(airtest.Rand(1), 2), delay, gain)
}

func (s *scene) equalize(prior *Prior) (b polarsk.Batch) {
	New(s.Rolloff).Equalize(&b, s.Input, prior)
	return b
}

// theory integrates the paths' folded spectrum. It returns the precisions of the linear
// MMSE estimate and of the matched filter, and the capacity.
func (s *scene) theory() (linear, matched algebra.Hermitian, capacity float64) {
	const points = 1000
	var mse algebra.Hermitian
	for i := range points {
		var g algebra.Hermitian
		for _, f := range [...]float64{float64(i) / points, float64(i)/points - 1} {
			for r := range len(s.Y) / 2 {
				var h [2]complex128
				for _, p := range s.Paths {
					turn := airtest.Turn(-f * p.Delay)
					h[0], h[1] = h[0]+p.Gain[r][0]*turn, h[1]+p.Gain[r][1]*turn
				}
				g.AddOuter(h, airtest.Spectrum(f, s.Rolloff))
			}
		}
		mse, matched = mse.Plus(identity.Scaled(2).Plus(g, 1).Inverse(), 1.0/points), matched.Plus(g, 1.0/points)
		capacity += information(g) / points
	}
	return mse.Inverse().Plus(identity, -2), matched, capacity
}

// information returns the bits that Gaussian symbols carry at a precision.
func information(precision algebra.Hermitian) float64 {
	return math.Log2(identity.Plus(precision, 0.5).Det())
}

// measure returns the precision that the symbols [from, to) of a batch claim, and the
// covariance of the noise that they really have.
func (s *scene) measure(b polarsk.Batch, from, to int) (precision, noise algebra.Hermitian) {
	for n := from; n < to; n++ {
		var miss [2]complex128
		for r, h := range b.H {
			precision.AddOuter([2]complex128{complex128(h[0][n]), complex128(h[1][n])}, 1/float64(to-from))
			miss[r] = complex128(b.Y[r][n] - h[0][n]*s.sent[0][n] - h[1][n]*s.sent[1][n])
		}
		noise.AddOuter(miss, 1/float64(to-from))
	}
	return precision, noise
}

// check wants the noise of a batch to be white with unit variance, and returns its information.
func (s *scene) check(t *testing.T, b polarsk.Batch, tolerance float64) float64 {
	t.Helper()
	precision, noise := s.measure(b, 0, len(s.sent[0])-channel.Trail)
	airtest.Near(t, "noise's distance from white", max(math.Abs(noise.V-1), math.Abs(noise.H-1), cmplx.Abs(noise.Cross)), 0, tolerance)
	return information(precision)
}

// detect is the brute-force posterior of each symbol. It also counts the wrong decisions.
func (s *scene) detect(b polarsk.Batch) (posterior *channel.Belief, wrong int) {
	posterior = new(channel.Belief)
	posterior.Resize(len(s.sent[0]))
	point := func(i int) complex64 { return complex(float32(i&1)-0.5, float32(i>>1&1)-0.5) }
	for n := range s.sent[0] {
		var distance [16]float64
		for i := range distance {
			for r, h := range b.H {
				distance[i] += airtest.Power(b.Y[r][n] - h[0][n]*point(i) - h[1][n]*point(i>>2))
			}
		}
		least := slices.Min(distance[:])
		var total, v, h, cross complex64
		for i, d := range distance {
			p := algebra.Real(math.Exp(max(-40, least-d)))
			total, v, h = total+p, v+p*point(i), h+p*point(i>>2)
			cross += p * point(i) * point(i>>2^2)
			if d == least && (point(i) != s.sent[0][n] || point(i>>2) != s.sent[1][n]) {
				wrong++
			}
		}
		v, h = v/total, h/total
		posterior.Mean[0][n], posterior.Mean[1][n], posterior.Cross[n] = v, h, cross/total-v*complex(real(h), -imag(h))
		posterior.Variance[0][n], posterior.Variance[1][n] = float32(0.5-airtest.Power(v)), float32(0.5-airtest.Power(h))
	}
	return posterior, wrong
}

// sureOf returns the prior of a detector that is certain of x.
func (s *scene) sureOf(x [2][]complex64) *Prior {
	var belief channel.Belief
	belief.Resize(len(x[0]))
	belief.Know(0, x)
	prior := new(Prior)
	prior.Reset(len(x[0]))
	prior.Update(s.equalize(nil), &belief)
	return prior
}

func TestStillChannelsMeetTheory(t *testing.T) {
	for _, c := range []struct {
		name         string
		paths        []airtest.Path
		rolloff, snr float64
	}{
		{"flat", notch(0, 0), rolloff, 20},
		{"excess band", notch(1, -0.9), 1, 15},
		{"one channel", room(1, 1, 0), rolloff, 10},
		{"room", room(2, 2, 0), rolloff, 20},
		{"narrow pulse", room(2, 2, 0), 0.2, 20},
		{"weak", room(3, 4, 0), rolloff, -5},
		{"eight channels", room(8, 4, 0), rolloff, 25},
		{"early echo", notch(-12, 0.7i), rolloff, 20},
		{"late echo", notch(30, 0.8), rolloff, 30},
		{"deep notch", notch(2, 0.99), rolloff, 30},
	} {
		t.Run(c.name, func(t *testing.T) {
			s, e := newScene(c.paths, c.rolloff, c.snr, 0, 6000), New(c.rolloff)
			linear, matched, capacity := s.theory()
			var b polarsk.Batch
			e.Equalize(&b, s.Input, nil)
			// The faint ends of the excess band are given up, which shows where they fill a null.
			airtest.Between(t, "bits over the MMSE's", s.check(t, b, 0.12)-information(linear), -0.2, 0.02)
			airtest.Near(t, "capacity over the integral", e.Capacity/capacity, 1, 0.03)
			airtest.Near(t, "bits over the matched-filter bound", s.check(t, s.equalize(s.sureOf(s.sent)), 0.1)-information(matched), 0, 0.1)
		})
	}
}

func TestAShortGuardIsOfferedOnlyWhereItCostsNothing(t *testing.T) {
	for _, c := range []struct {
		paths []airtest.Path
		short bool
	}{{notch(0, 0), true}, {notch(1, 0.4), true}, {notch(3, 0.5i), true}, {notch(30, 0.8), false}, {notch(6, 0.97), false}} {
		s, e := newScene(c.paths, rolloff, 30, 0, 6000), New(rolloff)
		var b polarsk.Batch
		e.Equalize(&b, s.Input, nil)
		_, long := s.measure(b, 0, 6000)
		offered := e.DiesAway()
		s.Short = true
		e.Equalize(&b, s.Input, nil)
		_, short := s.measure(b, 0, 6000)
		if loss := (short.V + short.H) / (long.V + long.H); offered != c.short || (loss < 1.01) != c.short {
			t.Errorf("%v: offered %v, and the noise grows by %.3f", c.paths, offered, loss)
		}
	}
}

func TestExpectationPropagationFillsANotch(t *testing.T) {
	s := newScene(notch(2, 1), rolloff, 8, 0, 6400)
	b := s.equalize(nil)
	posterior, linear := s.detect(b)
	var prior Prior
	prior.Reset(6400)
	wrong := linear
	for range 5 {
		prior.Update(b, posterior)
		b = s.equalize(&prior)
		s.check(t, b, 0.35) // neighbours' errors are not independent, as the prior has them
		posterior, wrong = s.detect(b)
	}
	airtest.Between(t, "errors over the linear equalizer's", float64(wrong)/float64(linear), 0, 0.42)
}

// The prior times the equalizer's output must come to have the posterior's moments.
func TestPriorMatchesMomentsInDampedSteps(t *testing.T) {
	const n, at = 320, 77
	s := newScene(room(2, 1, 0), rolloff, 10, 0, n)
	b := s.equalize(nil)
	posterior, _ := s.detect(b)
	want := algebra.Hermitian{V: 0.02, H: 0.03, Cross: 0.005i}
	algebra.Fill(posterior.Variance[0], float32(want.V))
	algebra.Fill(posterior.Variance[1], float32(want.H))
	algebra.Fill(posterior.Cross, complex64(want.Cross))
	gamma, _ := s.measure(b, 0, n)

	var p Prior
	p.Reset(n)
	p.Update(b, posterior)
	airtest.Between(t, "share of the first step", (p.precision[0].V-2)/(want.Inverse().V-gamma.V-2), 0.5, 0.9)
	for range 10 {
		p.Update(b, posterior)
	}
	precision := p.precision[at/segment]
	got := precision.Plus(gamma, 1).Inverse()
	airtest.Near(t, "covariance's error", math.Abs(got.V-want.V)+math.Abs(got.H-want.H)+cmplx.Abs(got.Cross-want.Cross), 0, 1e-5)
	// The conjugates of the column vectors serve as rows.
	conj := func(z complex64) complex128 { return cmplx.Conj(complex128(z)) }
	natural := precision.After([2]complex128{conj(p.mean[0][at]), conj(p.mean[1][at])})
	for r, h := range b.H {
		for feed := range natural {
			natural[feed] += conj(b.Y[r][at]) * complex128(h[feed][at])
		}
	}
	for feed, mean := range got.After(natural) {
		airtest.Near(t, "mean's error", cmplx.Abs(mean-conj(posterior.Mean[feed][at])), 0, 1e-4)
	}
}

func TestWrongCertaintyIsDoubted(t *testing.T) {
	s := newScene(room(2, 2, 0), rolloff, 20, 0, 3200)
	believed := [2][]complex64{slices.Clone(s.sent[0]), slices.Clone(s.sent[1])}
	for n := 0; n < 3200; n += 13 {
		believed[n%2][n] *= -1
	}
	s.check(t, s.equalize(s.sureOf(believed)), 0.3)
}

func TestNextFrameIsKeptOut(t *testing.T) {
	const n = 384
	s := newScene(notch(8, 0.8), rolloff, 25, 0, n)
	for r, row := range s.Rows(airtest.QPSK(airtest.Rand(2), channel.Trail), 0, channel.Trail) {
		for i, v := range row {
			s.Y[r][channel.Lead+n+i] += v
		}
	}
	_, noise := s.measure(s.equalize(s.sureOf(s.sent)), n-16, n)
	airtest.Between(t, "noise on the last symbols", noise.V, 0.3, 3)
}

func TestFading(t *testing.T) {
	for _, c := range []struct{ doppler, spread, snr, leastBits float64 }{{2e-4, 1, 20, 10.5}, {1e-3, 1, 30, 10.5}, {2e-4, 4, 30, 12}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			s := newScene(room(2, c.spread, c.doppler), rolloff, c.snr, c.doppler, 4096)
			linear := s.check(t, s.equalize(nil), 0.3)
			airtest.Between(t, "bits", linear, c.leastBits, s.check(t, s.equalize(s.sureOf(s.sent)), 0.3))
		})
	}
}

func TestErrorAndExcessCountAsNoise(t *testing.T) {
	s := newScene(room(2, 1, 0), rolloff, 20, 0, 4096)
	s.AddNoise(airtest.Rand(2), s.Y, 0, len(s.Y[0]), 3)
	s.Response.Error[0] = 3
	s.check(t, s.equalize(nil), 0.1)
	s.Response.Error[0], s.Excess = 0, slices.Repeat([]float64{4}, len(s.Y[0])/channel.Run)
	s.check(t, s.equalize(nil), 0.1)
}

func burstScene(n int) (s *scene, from, to int) {
	s, from, to = newScene(room(2, 1, 0), rolloff, 12, 0, n), 160, 208
	s.AddNoise(airtest.Rand(2), s.Y, channel.Lead+from, channel.Lead+to, 1e4)
	s.Excess = slices.Repeat([]float64{1}, len(s.Y[0])/channel.Run)
	algebra.Fill(s.Excess[(channel.Lead+from)/channel.Run:(channel.Lead+to)/channel.Run], 1e4)
	return s, from, to
}

func TestBurstIsBlanked(t *testing.T) {
	s, from, to := burstScene(640)
	_, matched, _ := s.theory()
	for _, prior := range []*Prior{nil, s.sureOf(s.sent)} {
		b := s.equalize(prior)
		inside, noise := s.measure(b, from, to)
		airtest.Between(t, "bits claimed in the burst", information(inside), 0, 0.05)
		airtest.Between(t, "noise in the burst", noise.V, 0, 1.5)
		after, noise := s.measure(b, to, to+64)
		airtest.Between(t, "noise after the burst", noise.V, 0.6, 1.6)
		if prior != nil {
			airtest.Near(t, "bits after it, over the matched-filter bound", information(after)-information(matched), 0, 0.1)
		}
	}
}

func TestDeadChannelCarriesNothing(t *testing.T) {
	s := newScene(notch(0, 0), rolloff, 0, 0, 384)
	s.Response.Taps = nil
	for _, prior := range []*Prior{nil, s.sureOf(s.sent)} {
		precision, noise := s.measure(s.equalize(prior), 0, 384)
		airtest.Between(t, "bits", information(precision), 0, 1e-4)
		airtest.Between(t, "noise", noise.V+noise.H, 0, 2)
	}
}

func TestReuseLeavesNoTraceAndAllocatesNothing(t *testing.T) {
	bursty, _, _ := burstScene(1008)
	scenes := []*scene{
		bursty, newScene(room(8, 4, 0), rolloff, 30, 0, 2064), newScene(room(1, 4, 1e-3), rolloff, 30, 1e-3, 400),
		newScene(room(2, 1, 1e-4), rolloff, 10, 1e-4, 384), newScene(room(2, 1, 0), rolloff, 10, 0, 384),
	}
	run := func(e *Equalizer, p *Prior, b *polarsk.Batch, s *scene, posterior *channel.Belief) {
		e.Equalize(b, s.Input, nil)
		p.Reset(posterior.Len())
		p.Update(*b, posterior)
		e.Equalize(b, s.Input, p)
	}
	used, prior := New(rolloff), new(Prior)
	var got polarsk.Batch
	for i, s := range append(scenes, scenes...) {
		var want polarsk.Batch
		posterior, _ := s.detect(s.equalize(nil))
		fresh := New(rolloff)
		run(fresh, new(Prior), &want, s, posterior)
		if run(used, prior, &got, s, posterior); !reflect.DeepEqual(got, want) || used.Capacity != fresh.Capacity {
			t.Errorf("frame %d depends on those before it", i)
		}
		airtest.Near(t, "allocations", testing.AllocsPerRun(2, func() { run(used, prior, &got, s, posterior) }), 0, 0)
	}
}
