package frontend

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
)

const rolloff = 0.35

// scene is a frame whose samples are cut exactly to Margin and Span.
type scene struct {
	airtest.Link
	*Front
	sent [2][]complex64
	x    [][]complex64
	n    int
}

// newScene takes the paths, the carrier, the clock and the fraction of the start from link.
func newScene(seed int, link airtest.Link, snr float64, n int) *scene {
	rng := airtest.Rand(seed)
	if link.Paths == nil {
		link.Paths = airtest.Flat(rng, 2)
	}
	link.Rolloff, link.Start = rolloff, link.Start+float64(Margin(rolloff))
	s := &scene{Link: link, Front: New(len(link.Paths[0].Gain), rolloff), sent: airtest.QPSK(rng, Padded(n)+channel.Trail), n: n}
	s.x = s.Samples(rng, s.sent, Margin(rolloff)+Span(n, rolloff), snr)
	return s
}

func room(seed int, spread, doppler float64) airtest.Link {
	return airtest.Link{Paths: airtest.Room(airtest.Rand(seed), 2, spread, doppler)}
}

// load gives the front the true start and carrier, and no clock offset.
func (s *scene) load() *scene {
	s.Load(s.x, Lock{Start: s.Start, Carrier: s.Carrier}, s.n)
	return s
}

// distort replaces each sample, given its time in symbols.
func (s *scene) distort(fault func(r int, t float64, v complex128) complex128) *scene {
	for r, row := range s.x {
		for m, v := range row {
			row[m] = complex64(fault(r, (float64(m)-s.Start)/2, complex128(v)))
		}
	}
	return s.load()
}

func (s *scene) amplify(db func(r int, t float64) float64) *scene {
	return s.distort(func(r int, t float64, v complex128) complex128 { return v * complex(math.Pow(10, db(r, t)/20), 0) })
}

func (s *scene) wide() [][]complex64 {
	s.Mix(s.n)
	return s.SampleWide(nil, Padded(s.n))
}

// fit explains the front's output by the true paths, times one factor for each channel.
func (s *scene) fit() *Fit {
	rows, channels := simd.Slice(nil, s.wide(), channel.Lead, channel.Lead+s.n), len(s.x)
	fit := &Fit{Residual: rows[:channels], Prediction: s.Rows(s.sent, 0, s.n), Weight: slices.Repeat([]complex64{1}, s.n)}
	for r, row := range fit.Residual {
		onTime, late := fit.Prediction[r], fit.Prediction[channels+r]
		factor := complex64(simd.Scaled(algebra.Dot(row, onTime), 1/algebra.Energy(onTime)))
		for n := range row {
			onTime[n], late[n] = onTime[n]*factor, late[n]*factor
			row[n] -= onTime[n]
		}
	}
	if len(s.Paths) == 1 {
		fit.Prediction = fit.Prediction[:channels]
	}
	return fit
}

// snr returns that of the worst channel, in decibels.
func (s *scene) snr() float64 {
	fit, worst := s.fit(), math.Inf(1)
	for r, residual := range fit.Residual {
		worst = min(worst, airtest.DB(algebra.Energy(fit.Prediction[r])/algebra.Energy(residual)))
	}
	return worst
}

// power returns that of the first channel's symbols.
func (s *scene) power() float64 {
	return algebra.Energy(s.wide()[0][channel.Lead:][:s.n]) / float64(s.n)
}

// soundings fits each run of symbols, in rows whose noise has been brought to unit variance.
func (s *scene) soundings(snr float64) []channel.Sounding {
	o := channel.Observation{Y: simd.Slice(nil, s.wide()[:len(s.x)], channel.Lead, channel.Lead+s.n), Belief: new(channel.Belief), Noise: slices.Repeat([]float64{1}, s.n)}
	for r, row := range o.Y {
		for n := range row {
			row[n] *= algebra.Real(s.Unit(r, 0) * math.Pow(10, snr/20))
		}
	}
	o.Belief.Mean = s.sent
	o.Sound(0, s.n, 16)
	return o.Soundings
}

func TestLevelAndCarrierAreRemovedAndRestored(t *testing.T) {
	for _, db := range []float64{-280, 0, 280} {
		s := newScene(1, airtest.Link{Start: 0.3, Carrier: 0.07}, 30, 1024).amplify(func(int, float64) float64 { return db })
		airtest.Near(t, "power", s.power(), 1, 0.03)
		airtest.Near(t, "SNR", s.snr(), 30, 0.5)

		got, want, undo := s.wide()[1][channel.Lead:], s.Rows(s.sent, 0, s.n)[1], make([]complex64, s.n)
		s.Undo(undo, 1)
		miss := 0.0
		for n, u := range undo {
			miss += airtest.Power(complex128(got[n]*u)/complex(math.Pow(10, db/20), 0) - complex128(want[n])*airtest.Turn(s.Carrier*(s.Start+2*float64(n))))
		}
		airtest.Near(t, "SNR in the caller's terms", airtest.DB(float64(s.n)/miss), 30, 0.5)
		s.TrustSamples()
		airtest.Near(t, "unit of trusted samples", s.Unit(0, 0), 1, 0)
	}
}

func TestRetuneAndRetimeReachTheTruth(t *testing.T) {
	s := newScene(1, airtest.Link{Carrier: 0.01, Clock: -2000e-6}, 30, 1024)
	s.Load(s.x, Lock{Start: s.Start + 0.9}, s.n)
	s.Retune(4 * math.Pi * s.Carrier)
	s.Retime(-0.45+200*s.Clock, s.Clock, 200)
	airtest.Near(t, "start", s.Lock().Start, s.Start, 1e-9)
	airtest.Near(t, "SNR", s.snr(), 30, 0.5)
}

func TestDCAndImage(t *testing.T) {
	for _, c := range []struct {
		name      string
		dc, image complex128
		stepDB    float64
		coarse    float64 // the least SNR after Load
	}{
		{name: "large DC", dc: 3 - 4i, coarse: 22},
		{name: "small DC", dc: 0.06i},
		{name: "image", image: 0.05 - 0.08i},
		{name: "both", dc: 0.06, image: 0.1i},
		{name: "DC after a step", dc: 0.06, stepDB: -12},
		{name: "large DC and a step", dc: 3, stepDB: 12},
	} {
		t.Run(c.name, func(t *testing.T) {
			s := newScene(1, airtest.Link{Carrier: 0.02}, 28, 2048).distort(func(r int, t float64, v complex128) complex128 {
				if v += c.image * cmplx.Conj(v); t > 1000 && r == 0 {
					v *= complex(math.Pow(10, c.stepDB/20), 0)
				}
				return v + c.dc
			})
			if found := s.RemoveSteps(); found != (c.stepDB != 0) {
				t.Errorf("found a step: %v", found)
			}
			airtest.Between(t, "SNR before", s.snr(), c.coarse, 28.5)
			fit := s.fit()
			if dc, image := s.RemoveDC(fit), s.RemoveImage(fit); !dc && cmplx.Abs(c.dc) == 0.06 || image != (c.image != 0) {
				t.Errorf("found DC: %v, and an image: %v", dc, image)
			}
			airtest.Near(t, "SNR after", s.snr(), 28, 0.5+math.Abs(c.stepDB)/3)
			airtest.Near(t, "DC's error", cmplx.Abs(complex128(s.fixes[0].DC)-c.dc), 0, 0.008)
		})
	}
}

func TestNoCorrectionWithoutAFault(t *testing.T) {
	for seed := range 24 {
		snr, link := float64(seed%4*10), airtest.Link{}
		if seed%3 == 0 {
			link = room(seed, 2, 0)
		}
		s := newScene(seed, link, snr, 352+seed*64).load()
		found := []bool{s.fixes[0].DC != 0, s.RemoveSteps(), s.RemoveDC(s.fit()), s.RemoveImage(s.fit()), s.RefineGain(s.fit()), link.Paths == nil && s.FollowGain(s.soundings(snr), false)}
		if slices.Contains(found, true) {
			t.Errorf("seed %d: corrections %v", seed, found)
		}
	}
}

// The front must stay inside Margin and Span wherever it is steered, and on any samples.
func TestExtremesStayInBounds(t *testing.T) {
	for i, c := range []struct {
		rolloff           float64
		channels, symbols int
		level             float64
	}{{0.05, 1, 336, 1}, {0.35, 8, 352, 0}, {1, 2, 100_000, 1}, {0.2, 2, 1024, 1e30}, {0.5, 3, 1024, 1e-30}, {0.35, 2, 1024, math.NaN()}} {
		rng, margin, f := airtest.Rand(i), Margin(c.rolloff), New(c.channels, c.rolloff)
		x := make([][]complex64, c.channels)
		for r := range x {
			x[r] = make([]complex64, margin+Span(c.symbols, c.rolloff))
			for m := range x[r] {
				x[r][m] = complex64(airtest.Gauss(rng) * complex(c.level*float64(1+9*(2*m/len(x[r]))), 0))
			}
		}
		for _, clock := range []float64{-1, -990e-6, 990e-6, 1} {
			f.Load(x, Lock{Start: float64(margin) + 0.999, ClockOffset: clock}, c.symbols)
			f.RemoveSteps()
			for range 5 {
				f.Retime(clock*1e4, 0, 0)
			}
			f.Mix(c.symbols)
			wide := f.SampleWide(nil, Padded(c.symbols))
			f.Undo(make([]complex64, Padded(c.symbols)), 0)
			rows := simd.Slice(nil, wide, 0, Padded(c.symbols))
			fit := &Fit{Residual: rows[:c.channels], Prediction: rows, Weight: slices.Repeat([]complex64{1}, len(rows[0]))}
			f.RemoveDC(fit)
			f.RemoveImage(fit)
			f.RefineGain(fit)
			e := f.MeasureTiming(fit)
			f.Retime(e.Offset, e.Slope, e.Centre)
			f.FindClock(wide, slices.Repeat([]complex128{1}, c.channels), 160, 60e-6)
			if lock := f.Lock(); !(math.Abs(lock.Start-float64(margin)) <= maxSlip && math.Abs(lock.ClockOffset) <= MaxClockOffset) {
				t.Errorf("%v: lock %+v", c, lock)
			}
		}
	}
}

func TestReuseLeavesNoTraceAndAllocatesNothing(t *testing.T) {
	used, ripples := New(2, rolloff), []complex128{1, 1}
	for i, n := range []int{4096, 352, 2048, 1024} {
		s := newScene(i, airtest.Link{Carrier: 0.01}, 25, n).distort(func(r int, t float64, v complex128) complex128 {
			return (v+0.1*cmplx.Conj(v))*complex(1+t/2000, 0)*complex(1+3*float64(i%2)*min(1, math.Floor(max(0, t)/500)), 0) + 0.05
		})
		soundings, fit, work := s.soundings(25), s.fit(), s.fit()
		run := func(f *Front, wide [][]complex64) [][]complex64 {
			copy(work.Residual[0], fit.Residual[0])
			copy(work.Residual[1], fit.Residual[1])
			f.Load(s.x, Lock{Start: s.Start, Carrier: s.Carrier}, n)
			f.RemoveSteps()
			f.Mix(n)
			f.RemoveDC(work)
			f.RemoveImage(work)
			f.FollowGain(soundings, false)
			f.RefineGain(work)
			f.Retime(-f.MeasureTiming(work).Offset, 0, 0)
			f.Mix(n)
			wide = f.SampleWide(wide, Padded(n))
			f.FindClock(wide, ripples, 160, 60e-6)
			return f.SampleWide(wide, Padded(n))
		}
		got := run(used, nil)
		if !reflect.DeepEqual(got, run(New(2, rolloff), nil)) {
			t.Errorf("frame %d depends on those before it", i)
		}
		airtest.Near(t, fmt.Sprint("allocations in frame ", i), testing.AllocsPerRun(2, func() { run(used, got) }), 0, 0)
	}
}
