package theory

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/polarsk/transceiver/polarsk"
)

func randomPoints(n int) []point {
	r := searcher{rng: rand.New(rand.NewPCG(1, 2))}
	return r.shaken(make([]point, n), 1)
}

func TestSmoothBoundAndItsGradient(t *testing.T) {
	const snrDB, step = 35, 1e-7 // the few nodes are exact only at high SNR
	points, gradient, scratch := randomPoints(16), make([]point, 16), make([]point, 16)
	for antennas := 1; antennas <= 4; antennas++ {
		b := newSmoothBound(corridor(antennas), 4)
		value := b.logBER(gradient, points, snrDB)
		if want := must(UnionBound(must(toConstellation(points)), corridor(antennas))).BER(snrDB); !near(math.Exp(value), want, 1e-3) {
			t.Errorf("%d antennas: %g, and the union bound is %g", antennas, math.Exp(value), want)
		}
		for i := range 4 * len(points) {
			moved := slices.Clone(points)
			moved[i/4][i%4] += step
			if got, want := gradient[i/4][i%4], (b.logBER(scratch, moved, snrDB)-value)/step; math.Abs(got-want) > 1e-3 {
				t.Errorf("%d antennas: slope %d is %g, by differences %g", antennas, i, got, want)
			}
		}
	}
}

func TestExchangePricesAddUpToTheChangeInTheBound(t *testing.T) {
	const n, bits, snrDB = 32, 5, 15
	b, points, scratch := newSmoothBound(corridor(2), bits), randomPoints(n), make([]point, n)
	l, _ := b.newLabelling(points, snrDB)
	want := math.Exp(b.logBER(scratch, points, snrDB))
	for i := range n {
		j := (7*i + 3) % n
		want += 2 * l.price(i, j) / (n * bits)
		l.exchange(i, j)
	}
	for i, p := range slices.Clone(points) {
		points[l.labels[i]] = p
	}
	if got := math.Exp(b.logBER(scratch, points, snrDB)); !near(got, want, 1e-9) {
		t.Errorf("the bound is %g, and the prices add up to %g", got, want)
	}
}

// Each search gets a small share of the usual work.
func TestSearchBeatsCK(t *testing.T) {
	for _, test := range []struct {
		k, m           int
		effort, gainDB float64
	}{{2, 4, 0.03, 1.5}, {1, 8, 0.02, 1.3}, {2, 8, 0.04, 1.1}, {1, 16, 0.1, 2.9}} {
		ck := optimalCK(test.k, test.m)
		c := must(Search{Bits: ck.Bits(), Channel: corridor(2), BER: 1e-4, Seed: 1, Effort: test.effort}.Run(t.Context()))
		gain := must(UnionBound(ck, corridor(2))).SNRdB(1e-4) - must(UnionBound(c, corridor(2))).SNRdB(1e-4)
		if gain < test.gainDB {
			t.Errorf("%v: gained %.2f dB, want %g", ck, gain, test.gainDB)
		}
		for label, p := range c.Points() {
			if energy, _, _, _ := p.Stokes(); math.Abs(energy-1) > 1e-6 {
				t.Fatalf("%v: point %d has the energy %g", c, label, energy)
			}
		}
	}
}

func TestSearchIsRepeatableAndNoWorseThanCKAtItsLimits(t *testing.T) {
	for _, s := range []Search{
		{Bits: 2, Channel: corridor(1), BER: 0.1},
		{Bits: 3, Channel: Channel{math.Inf(-1), 1}, BER: 1e-12},
		{Bits: 4, Channel: Channel{100, 4}, BER: 1e-12},
		{Bits: 4, Channel: Channel{0, 3}, BER: 0.1},
	} {
		s.Effort = 0.01
		c := must(s.Run(t.Context()))
		if !slices.Equal(c.Points(), must(s.Run(t.Context())).Points()) {
			t.Errorf("%+v: two runs differ", s)
		}
		k, m := 1<<(s.Bits%2), 1<<(s.Bits/2)
		ck := must(polarsk.NewCK(k, m, polarsk.OptimalDeltaEps(k, m, s.Channel.XdB)))
		if got, limit := must(UnionBound(c, s.Channel)).SNRdB(s.BER), must(UnionBound(ck, s.Channel)).SNRdB(s.BER); !(got <= limit+0.01) {
			t.Errorf("%+v: needs %g dB, and C_K %g", s, got, limit)
		}
	}
}

func TestInterruptedSearchKeepsItsBest(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	c, err := Search{Bits: 5, Channel: corridor(2), BER: 1e-4, Effort: maxEffort, Progress: func(float64) { cancel() }}.Run(ctx)
	if !errors.Is(err, context.Canceled) || c == nil || must(UnionBound(c, corridor(2))).SNRdB(1e-4) > 18.6 {
		t.Errorf("got %v and %v", c, err)
	}
}

func TestBadSearchesAreRefused(t *testing.T) {
	for _, s := range []Search{
		{Bits: 11, Channel: corridor(1), BER: 1e-4, Effort: 1},
		{Bits: 4, Channel: corridor(0), BER: 1e-4, Effort: 1},
		{Bits: 4, Channel: corridor(1), BER: math.NaN(), Effort: 1},
		{Bits: 4, Channel: corridor(1), BER: 1e-4},
	} {
		if _, err := s.Run(t.Context()); err == nil {
			t.Errorf("%+v ran", s)
		}
	}
}
