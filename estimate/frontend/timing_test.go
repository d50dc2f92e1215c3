package frontend

import (
	"fmt"
	"math"
	"math/cmplx"
	"testing"

	"github.com/polarsk/transceiver/estimate/internal/airtest"
)

func TestMeasureTiming(t *testing.T) {
	for _, spread := range []float64{0, 1, 4} {
		for _, ppm := range []float64{0, 300, -2000, 2000} {
			t.Run(fmt.Sprint(spread, ppm), func(t *testing.T) {
				link := airtest.Link{}
				if spread > 0 {
					link = room(1, spread, 0)
				}
				link.Clock = ppm * 1e-6
				s := newScene(1, link, 25, 320).load()
				s.Retime(0.05+160*s.Clock, 0, 0)
				e := s.MeasureTiming(s.fit())
				airtest.Near(t, "timing offset", e.Offset+e.Slope*(160-e.Centre), 0.05, 0.015)
				airtest.Near(t, "slope, ppm", e.Slope*1e6, -ppm, 40+0.2*math.Abs(ppm))
				for range 2 {
					s.Retime(-e.Offset, -e.Slope, e.Centre)
					e = s.MeasureTiming(s.fit())
				}
				airtest.Near(t, "clock's error, ppm", s.Lock().ClockOffset*1e6-ppm, 0, 40)
			})
		}
	}
}

// Between two symbols' instants the pulse's excess band aliases, and only the later rows show its slope.
func TestMeasureTimingOnAPathBetweenSymbols(t *testing.T) {
	s := newScene(1, airtest.Link{Paths: airtest.Echo(airtest.Flat(airtest.Rand(1), 2), 3.5, 5)}, 30, 2048).load()
	s.Retime(0.02, 0, 0)
	airtest.Near(t, "timing offset", s.MeasureTiming(s.fit()).Offset, 0.02, 0.001)
}

// With nothing to find, each score is the square of a standard normal.
func TestTimingScoresAreCalibrated(t *testing.T) {
	const trials = 100
	var late, slope float64
	for seed := range trials {
		s := newScene(seed, airtest.Link{}, 10, 320).load()
		e := s.MeasureTiming(s.fit())
		late, slope = late+e.OffsetScore/trials, slope+e.SlopeScore/trials
	}
	airtest.Near(t, "mean OffsetScore", late, 1, 0.35)
	airtest.Near(t, "mean SlopeScore", slope, 1, 0.35)
}

// ripples returns that of each channel's response at the start of the frame.
func (s *scene) ripples() (ripples []complex128) {
	ripples = make([]complex128, len(s.x))
	for _, impulse := range [][2][]complex64{{{1}, {0}}, {{0}, {1}}} {
		rows := s.Rows(impulse, -20, 60)
		for r := range ripples {
			ripples[r] += Ripple(rows[r], rows[len(s.x)+r])
		}
	}
	return ripples
}

// findClock returns the clock offset found, in ppm.
func (s *scene) findClock(spread float64) float64 {
	s.FindClock(s.wide(), s.ripples(), 0, spread)
	return s.Lock().ClockOffset * 1e6
}

func TestRippleGivesTheDelay(t *testing.T) {
	for _, delay := range []float64{-0.4, 0, 0.1, 0.25} {
		s := newScene(1, airtest.Link{}, 30, 352)
		s.Paths[0].Delay = delay
		airtest.Near(t, "delay", -cmplx.Phase(s.ripples()[0])/(2*math.Pi), delay, 0.02)
	}
}

func TestFindClock(t *testing.T) {
	for i, c := range []struct {
		spread, ppm, given float64
		symbols            int
		tolerance          float64
	}{
		{0, 0, 0, 4096, 4}, {0, 37, 0, 4096, 4}, {0, -1400, 0, 4096, 6}, {0, 2000, 1700, 4096, 4}, {0, 81.4, 0, 100_000, 0.05},
		{1, 0, 0, 8192, 4}, {1, 111, 0, 8192, 4}, {2, -2000, -1700, 8192, 4}, {4, 640, 0, 8192, 4},
	} {
		link := airtest.Link{}
		if c.spread > 0 {
			link = room(i, c.spread, 0)
		}
		link.Clock = c.ppm * 1e-6
		s := newScene(i, link, 15, c.symbols).load()
		s.Retime(0, c.given*1e-6, 0)
		airtest.Near(t, fmt.Sprint(c, " error, ppm"), s.findClock(60e-6)-c.ppm, 0, c.tolerance)
	}
}

func TestFindClockIgnoresABurst(t *testing.T) {
	rng := airtest.Rand(2)
	s := newScene(1, airtest.Link{Clock: 200e-6}, 15, 4096).distort(func(_ int, t float64, v complex128) complex128 {
		if t > 3000 && t < 3100 {
			v += 30 * airtest.Gauss(rng)
		}
		return v
	})
	airtest.Near(t, "clock, ppm", s.findClock(60e-6), 200, 6)
}

func TestFindClockHoldsBackOnShortFrames(t *testing.T) {
	squares := 0.0
	for seed := range 30 {
		squares += math.Pow(newScene(seed, airtest.Link{}, 3, 512).load().findClock(20e-6), 2) / 30
	}
	airtest.Between(t, "rms error, ppm", math.Sqrt(squares), 0, 10)
}

func TestFindClockKeepsToAMeasuredSpread(t *testing.T) {
	s := newScene(1, airtest.Link{Clock: 900e-6}, 15, 2048)
	s.Load(s.x, Lock{Start: s.Start, ClockSpread: 3e-6}, s.n)
	airtest.Near(t, "clock, ppm", s.findClock(3e-6), 0, 30)
}

func TestFadingSeldomPassesForAClock(t *testing.T) {
	misled := 0.0
	for seed := range 30 {
		if math.Abs(newScene(seed, room(seed, 1, 5e-4), 25, 4096).load().findClock(60e-6)) > 100 {
			misled++
		}
	}
	airtest.Between(t, "frames misled", misled, 0, 6)
}
