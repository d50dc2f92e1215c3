package run

import (
	"math"
	"math/rand/v2"
	"testing"
)

// Against brute force: each point's missed frames are counted as they are lost.
func TestTallyGivesMissedFramesToTheirModeAndStep(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 3))
	for _, c := range []struct {
		modes, steps, heardSteps, frames, late int
	}{{1, 1, 1, 200, 0}, {1, 10, 4, 500, 0}, {2, 10, 4, 900, 300}, {3, 7, 7, 700, 0}, {1, 6, 1, 600, 0}, {2, 64, 30, 128, 0}, {5, 1, 1, 300, 41}, {1, 10, 10, 400, 7}} {
		var tally Tally
		want, first := map[Point]Bin{}, true
		for n := c.late; n < c.frames; n++ {
			f := Frame{Number: uint32(n), Transfer: 7, Mode: Mode{Bits: n % c.modes}, Step: n / c.modes % c.steps, OK: rng.IntN(2) == 0, Errors: &Errors{Bits: 8}}
			f.SNRdB = Float(20 - 2*float64(f.Step) + rng.NormFloat64()/2)
			bin := want[PointOf(&f)]
			switch fate := rng.IntN(10); {
			case f.Step < c.heardSteps && (first || fate > 2):
				bin.Frames, bin.SNRdB, first = bin.Frames+1, bin.SNRdB+f.SNRdB, false
				tally.Add(&f)
			case fate == 0:
				tally.Excuse(7, int64(n), int64(n))
			default:
				bin.FramesMissed++
			}
			if bin.Frames+bin.FramesMissed > 0 {
				want[PointOf(&f)] = bin
			}
			if n%97 == 0 {
				tally.Fill(new(Summary))
			}
		}
		tally.End(7, int64(c.frames))
		var s Summary
		if tally.Fill(&s); len(s.Counts) != len(want) {
			t.Errorf("%+v: %d points, want %d", c, len(s.Counts), len(want))
		}
		for _, got := range s.Counts {
			w := want[got.Point]
			if got.Frames != w.Frames || got.FramesMissed != w.FramesMissed || got.SNRdB.Known() != (w.Frames > 0) || math.Abs(float64(got.SNRdB-w.SNRdB/Float(w.Frames))) > 1e-9 {
				t.Errorf("%+v: got %+v, want %+v", c, got, w)
			}
		}
	}
}

func TestNoErrorsIsABoundThatAllowsForFrames(t *testing.T) {
	var tally Tally
	for n := range uint32(100) {
		tally.Add(&Frame{Number: n, OK: true, Errors: &Errors{Bits: 8000}})
	}
	tally.Add(&Frame{}) // not a test frame
	tally.Add(&Frame{Number: 100, Cut: true, Errors: &Errors{}})
	var s Summary
	tally.Fill(&s)
	// Three frames in a hundred may fail unseen, each with half of its bits wrong.
	if s.BER != 0 || s.BERHi < 0.015 || s.BERHi > 0.02 || s.RawBERHi.Known() || s.Bits != 800_000 || s.Counts[0].Frames != 100 || s.Counts[0].FramesMissed != 0 {
		t.Errorf("got %+v", s)
	}
	if got := RateText(s.BER, s.BERHi); got != "< 1.8e-02" {
		t.Errorf("the rate reads %q", got)
	}
}
