package channel

import (
	"fmt"
	"math"
	"math/cmplx"
	"reflect"
	"testing"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/pulse"
)

const heldSymbol = trainingSymbols - TrainingRun

func (l *link) train(e *Estimator) *Estimator {
	known := l.known.Prefix(trainingSymbols)
	e.Reset(l.channels)
	e.Train(simd.Slice(nil, l.y, 0, Lead+trainingSymbols+Trail), &known, ones(trainingSymbols/Run))
	return e
}

func (l *link) extend(e *Estimator) *Estimator {
	var w Whitener
	w.SetVariance(ones(l.channels))
	e.Extend(l.y, &w, heldSymbol)
	return e
}

// fit goes through a frame as the receiver does.
func (l *link) fit(e *Estimator) *Estimator {
	l.extend(l.train(e))
	for pass := range 3 {
		e.Refine(l.y, &l.known, Effort{Moving: true, Thorough: pass == 0})
	}
	return e
}

// addResponse scores every delay, over the symbols [from, to).
func (s *score) addResponse(l *link, e *Estimator, from, to int) *score {
	const stride = 23
	got, count := simd.Rows[complex64](nil, 2*e.Rows, taps), float64((to-from+stride-1)/stride)
	for n := from; n < to; n += stride {
		e.At(got, float64(n))
		for i := range taps {
			turn := cmplx.Rect(1, e.PhaseAt(max(0, n+i+EarliestTap)))
			for entry, row := range got {
				var want complex128
				for k, tap := range l.taps {
					if tap.delay == i+EarliestTap {
						want = l.gain[k][entry][n]
					}
				}
				s.add(complex128(row[i])*turn, want, 1/(count*float64(len(got))))
			}
		}
		s.reported += e.ErrorAt(n) / count
	}
	s.bound += l.bound()
	return s
}

// addFit scores the data. Unknown symbols around the frame drown its last few.
func (s *score) addFit(l *link) *score {
	return s.addResponse(l, l.fit(new(Estimator)), trainingSymbols, l.symbols-2*Trail)
}

func TestEstimatorNearsItsBoundAndKnowsItsError(t *testing.T) {
	for _, c := range []struct {
		name string
		scene
		snrs              []float64
		frames            int
		aboveDB, reportDB float64
	}{
		{"still", scene{carrier: 1e-3}, []float64{10, 30, 50}, 6, 1.5, 1.5},
		{"one channel", scene{channels: 1}, []float64{20}, 6, 2, 2},
		{"eight channels", scene{channels: 8, symbols: 512}, []float64{20}, 2, 1.5, 1.5},
		{"unknown data", scene{spacing: 4, symbols: 512}, []float64{30}, 6, 2.5, 1.5},
		{"phase noise", scene{walk: 2e-4}, []float64{15}, 3, 4, 6},
		{"slow fading", scene{doppler: 5e-5}, []float64{10, 30}, 3, 4, 1.5},
		{"fading", scene{doppler: 2e-3}, []float64{10, 30, 40}, 2, 2.3, 1.5},
		{"fading", scene{doppler: 2e-3}, []float64{50}, 2, 4.5, 2},
		{"fading off the carrier", scene{doppler: 1e-3, carrier: 6e-3}, []float64{20}, 3, 3, 1.5},
		{"fading in phase noise", scene{doppler: 2e-4, walk: 1e-4}, []float64{20}, 3, 3.5, 7},
		{"long", scene{symbols: 100_000, channels: 1, doppler: 2e-3}, []float64{25}, 1, 2, 1.5},
	} {
		for _, c.snrDB = range c.snrs {
			t.Run(fmt.Sprint(c.name, " at ", c.snrDB), func(t *testing.T) {
				var s score
				c.echoes = room
				for seed := range c.frames {
					s.addFit(c.draw(seed))
				}
				s.check(t, c.aboveDB, c.reportDB)
			})
		}
	}
}

func TestTrainMeasuresEachChannelsNoise(t *testing.T) {
	var many []echo
	for delay := -8; delay < 24; delay++ {
		many = append(many, echo{delay, -float64(delay+8) / 3})
	}
	for _, s := range []scene{{snrDB: 15, echoes: many}, {snrDB: 25, echoes: room, doppler: 3e-3}} {
		s.symbols = 512
		var variance [2]float64
		for seed := range 4 {
			l := s.draw(seed)
			for n := range l.y[1] {
				l.y[1][n], l.y[3][n] = 3*l.y[1][n], 3*l.y[3][n]
			}
			e := l.train(new(Estimator))
			variance[0], variance[1] = variance[0]+e.Variance[0]/4, variance[1]+e.Variance[1]/4
			if e.Still() != (s.doppler == 0) {
				t.Errorf("Doppler %v: Still is %v", s.doppler, e.Still())
			}
		}
		within(t, "the first variance", variance[0], 0.9, 1.15)
		within(t, "the second, over 9", variance[1]/9, 0.9, 1.15)
	}
}

func TestTrainDiscountsTheExcessThatItIsGiven(t *testing.T) {
	l := scene{symbols: trainingSymbols, snrDB: 20, echoes: room}.draw(1).jam(160, 192, 1e3)
	var e Estimator
	excess := ones(trainingSymbols / Run)
	algebra.Fill(excess[160/Run:192/Run], 1e3)
	e.Reset(2)
	e.Train(l.y, &l.known, excess)
	new(score).addResponse(l, &e, Run, l.symbols).check(t, 2.5, 2)
}

func TestExtendHoldsTheTapsAndRefineResumesThem(t *testing.T) {
	l := scene{snrDB: 30, echoes: room, doppler: 1e-3}.draw(1)
	e := l.train(new(Estimator))
	want, got := simd.Rows[complex64](nil, 8, taps), simd.Rows[complex64](nil, 8, taps)
	e.At(want, heldSymbol)
	var w Whitener
	w.SetVariance([]float64{1, 4})
	e.Extend(l.y, &w, heldSymbol)
	e.At(got, 2000)
	for entry, row := range got {
		if scale := complex(float32(1+entry/2%2), 0); row[-EarliestTap]*scale != want[entry][-EarliestTap] {
			t.Errorf("entry %d is held at %v, from %v", entry, row[-EarliestTap], want[entry][-EarliestTap])
		}
	}
	if e.Doppler != 0 || e.Still() {
		t.Errorf("held taps have Doppler %v, and Still is %v", e.Doppler, e.Still())
	}

	// Pilots this sparse could not start a fit by themselves.
	l = scene{snrDB: 30, echoes: room, doppler: 1e-3, spacing: 1024}.draw(1)
	l.extend(l.train(e)).Refine(l.y, &l.known, Effort{Moving: true})
	within(t, "the resumed Doppler", e.Doppler, 0.5e-3, 2e-3)
	s := new(score).addResponse(l, e, Run, heldSymbol)
	within(t, "the error over the training", s.squares, 0, 0.3)
}

func TestExtendCarriesThePhaseOn(t *testing.T) {
	l := scene{snrDB: 40, echoes: room, carrier: 2e-3}.draw(1)
	e := l.extend(l.train(new(Estimator)))
	within(t, "Frequency", e.Frequency(), 1.99e-3, 2.01e-3)
	h := algebra.Paths(nil, 2, l.symbols)
	e.AtCarrier(h)
	var want complex128
	for k, tap := range l.taps {
		want += l.gain[k][3][2000] * cmplx.Rect(1, -l.carrier*float64(tap.delay))
	}
	within(t, "AtCarrier's error", cmplx.Abs(complex128(h[1][1][2000])/want-1), 0, 0.03)
	within(t, "Power", e.Power()/e.RowPower(0), 0.8, 1.25)

	radians, was := make([]float64, l.symbols/Knot+1), e.PhaseAt(1004)
	for k := range radians {
		radians[k] = float64(k * Knot)
	}
	e.AddPhase(radians, 800)
	within(t, "the added phase", e.PhaseAt(1004)-was, 203.999, 204.001)
}

func TestRefineFindsBursts(t *testing.T) {
	l := scene{snrDB: 20, echoes: room}.draw(1).jam(800, 864, 1e3)
	e := l.fit(new(Estimator))
	within(t, "Excess in the burst", e.Excess[(Lead+816)/Run], 600, 1500)
	within(t, "Excess elsewhere", e.Excess[(Lead+400)/Run], 1, 1)
	new(score).addResponse(l, e, Run, l.symbols).check(t, 2, 2)

	// If the training was hit, the noise was overrated.
	for _, row := range l.y {
		for n := range row {
			row[n] *= 0.1
		}
	}
	within(t, "Excess under overrated noise", l.fit(e).Excess[(Lead+400)/Run], 0.005, 0.02)
}

func TestRefineFindsEchoesTooWeakForTheTraining(t *testing.T) {
	l := scene{symbols: 8192, snrDB: 10, echoes: []echo{{0, 0}, {1, -40}, {20, -33}}}.draw(1)
	e := l.fit(new(Estimator))
	if !e.live[20-EarliestTap] || len(e.Taps) > 5 {
		t.Errorf("%d taps, and the echo's is %v", len(e.Taps), e.live[20-EarliestTap])
	}
	e.Reset(2)
	e.Refine(l.y, &l.known, Effort{})
	new(score).addResponse(l, e, Run, l.symbols).check(t, 2, 2)
}

func TestSearchTakesWeakerTapsBesideLiveOnes(t *testing.T) {
	var beside, apart float64
	for seed := range 30 {
		e := scene{symbols: trainingSymbols, snrDB: 10, echoes: []echo{{0, 0}, {1, -31}, {9, -31}}}.draw(seed).train(new(Estimator))
		beside, apart = beside+min(1, e.Profile()[1-EarliestTap]*1e9), apart+min(1, e.Profile()[9-EarliestTap]*1e9)
	}
	within(t, "frames with the neighbour, beyond those with the lone echo", beside-apart, 12, 30)
}

func TestSweepShrinksWeakTapsAndDropsEmptyOnes(t *testing.T) {
	for _, doppler := range []float64{0, 1e-3} {
		l := scene{snrDB: 20, echoes: room[:1], doppler: doppler}.draw(1)
		e := l.fit(new(Estimator))
		for delay := 5; delay < 35; delay++ {
			e.addTap(delay, 0.01)
		}
		for range 8 {
			e.weigh()
			e.sweep()
		}
		within(t, "the taps left of 31", float64(len(e.Taps)), 1, 24)
		new(score).addResponse(l, e, Run, l.symbols).check(t, 4.5, 4.5)
	}
}

func TestSearchLeavesOutNegligibleEchoes(t *testing.T) {
	e := scene{snrDB: 50, echoes: []echo{{0, 0}, {5, -45}, {9, -55}}}.draw(1).fit(new(Estimator))
	if kept, negligible := e.live[5-EarliestTap], e.live[9-EarliestTap]; !kept || negligible {
		t.Errorf("the tap at -45 dB is %v, and that at -55 dB %v", kept, negligible)
	}
}

func TestErrorFollowsNoiseTooSlightForAnExcess(t *testing.T) {
	l := scene{snrDB: 20, channels: 4, echoes: room}.draw(1).jam(0, 2048, 0.5)
	e := l.extend(l.train(new(Estimator)))
	e.Refine(l.y, &l.known, Effort{Thorough: true})
	within(t, "the Error over that in unit noise", e.ErrorAt(0)/l.bound(), 1.4, 1.7)
}

func TestWeakMovingTapsKeepTheirPower(t *testing.T) {
	l := scene{symbols: 16_000, snrDB: 15, echoes: []echo{{0, 0}, {6, -31}}, doppler: 2e-3}.draw(1)
	e := l.fit(new(Estimator))
	for range 5 {
		e.Refine(l.y, &l.known, Effort{Moving: true})
	}
	within(t, "the echo's Power over the truth", e.Profile()[6-EarliestTap]/fromDB(-16), 0.7, 1.3)
}

func TestPhaseStaysStraightUnderFadingAlone(t *testing.T) {
	for seed := range 3 {
		e := scene{snrDB: 30, echoes: room, doppler: 2e-3}.draw(seed).fit(new(Estimator))
		within(t, "the phase's bend", e.PhaseAt(0)-2*e.PhaseAt(1000)+e.PhaseAt(2000), -1e-9, 1e-9)
	}
}

func TestResidualFollowsTapsThatComeToRest(t *testing.T) {
	l := scene{snrDB: 20, echoes: room}.draw(1)
	e := l.fit(new(Estimator))
	e.setFading(fading{44, 1}, l.symbols)
	e.sweep()
	e.chooseFading(false)
	within(t, "Doppler", e.Doppler, 0, 0)
	e.Add(e.Residual, l.x)
	for n, want := range e.Turned[0] {
		if got := e.Residual[0][n]; !(cmplx.Abs(complex128(got-want)) < 1e-3) {
			t.Fatalf("sample %d: the residual and the prediction make %v, want %v", n, got, want)
		}
	}
}

func TestEstimatorIsNotBiasedByAPosterior(t *testing.T) {
	for _, doppler := range []float64{0, 3e-4} {
		var s score
		for seed := range 3 {
			s.addFit(scene{symbols: 8192, snrDB: 0, echoes: room[:1], doppler: doppler}.draw(seed).detect())
		}
		within(t, "the estimate's size", s.match/s.power, 0.98, 1.01)
	}
}

func TestWeightsCountUnknownSymbolsAtTheTapsPresentPower(t *testing.T) {
	l := scene{snrDB: 20, channels: 1, echoes: []echo{{5, 0}}, doppler: 1e-3}.draw(1)
	for n := 400; n < 2000; n += 100 {
		l.known.Forget(n, n+1)
	}
	weights := l.fit(new(Estimator)).Weights()
	for n := 400; n < 2000; n += 100 {
		noise := 1.0
		for _, g := range l.gain[0] {
			noise += simd.Abs2(g[n]) / 4
		}
		if got := float64(real(weights[Lead+5+n])) * noise; !(math.Abs(got-1) < 0.15) {
			t.Errorf("symbol %d has %.2f of its due weight", n, got)
		}
	}
}

func TestAssumeSamplesThePulse(t *testing.T) {
	const symbols, delay, rolloff = 512, 2.3, 0.35
	for _, shift := range []float64{0, 1e-3} {
		gain := func(entry int, at float64) complex128 { return cmplx.Rect(float64(1+entry), 2*math.Pi*shift*at) }
		path := simd.Rows[complex64](nil, 2, (Lead+symbols+Trail)/Knot+1)
		for entry, knots := range path {
			for k := range knots {
				knots[k] = complex64(gain(entry, float64(k*Knot-Lead)))
			}
		}
		var e Estimator
		e.Assume([]float64{delay}, [][][]complex64{path}, rolloff)
		within(t, "Doppler", e.Doppler, 1.4*shift, 1.42*shift)
		got, worst := simd.Rows[complex64](nil, 4, taps), e.ErrorAt(100)
		e.At(got, 100)
		for entry, row := range got {
			for i, g := range row {
				k := float64(i + EarliestTap)
				want := simd.Scaled(gain(entry%2, 100+k), pulse.RaisedCosine(k+float64(entry/2)/2-delay, rolloff))
				worst = max(worst, cmplx.Abs(complex128(g)-want))
			}
		}
		within(t, "the worst tap's error", worst, 0, 0.02)
	}
}

func TestEstimatorTakesOddFramesAndKeepsNothing(t *testing.T) {
	var used Estimator
	next := scene{symbols: 512, snrDB: 20, doppler: 2e-3, spacing: 16, echoes: room}.draw(9)
	want := next.fit(new(Estimator))
	oddLinks(room, func(name string, l *link, dirty bool) {
		if l.fit(&used); !dirty && !finite(algebra.Energy(used.Residual[0])+used.ErrorAt(0)+used.Power()) {
			t.Errorf("%s: the fit is not finite", name)
		}
		if next.fit(&used); !reflect.DeepEqual(used.Residual, want.Residual) || !reflect.DeepEqual(used.Error, want.Error) {
			t.Errorf("%s changed the next frame", name)
		}
	})
}

func TestEstimatorAllocatesOnlyToGrow(t *testing.T) {
	l := scene{snrDB: 20, doppler: 1e-3, echoes: room}.draw(1)
	e := l.fit(new(Estimator))
	for _, tap := range e.Taps {
		within(t, "a tap's room over its knots", float64(cap(tap.Gain[0]))/float64(len(tap.Gain[0])), 1, 2)
	}
	within(t, "allocations", testing.AllocsPerRun(2, func() { e.Refine(l.y, &l.known, Effort{Moving: true}) }), 0, 0)
}
