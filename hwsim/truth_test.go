package hwsim

import (
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// waveform is a sum of tones on each feed, so it is known at any time.
type waveform [2][]struct {
	cyclesPerSample float64
	gain            complex128
}

func newWaveform(highest float64) (w waveform) {
	rng := rand.New(rand.NewPCG(7, 7))
	for feed := range w {
		w[feed] = slices.Grow(w[feed], 7)[:7]
		for i := range w[feed] {
			w[feed][i].cyclesPerSample, w[feed][i].gain = highest*float64(i-3)/3, phasor(rng.Float64())/4
		}
	}
	return w
}

func (w waveform) at(feed int, sample float64) (sum complex128) {
	for _, tone := range w[feed] {
		sum += tone.gain * phasor(tone.cyclesPerSample*sample)
	}
	return sum
}

func (w waveform) samples(n int) [][]complex64 {
	x := planes(2, n)
	for feed := range x {
		for i := range n {
			x[feed][i] = complex64(w.at(feed, float64(i)))
		}
	}
	return x
}

// someTaps has early, whole and fractional delays, uneven times and phases that jump.
func someTaps() *Taps {
	taps := &Taps{DelaysS: []float64{0, -7e-6, -2.5e-6, 3e-6, 40.25e-6}, TimesS: []float64{10, 10.001, 10.0035}}
	for p := range taps.DelaysS {
		var snapshots []Matrix
		for i := range taps.TimesS {
			snapshots = append(snapshots, Matrix(randomUnitary(seeds(10*p+i), 2, 0.4)))
		}
		taps.Gains = append(taps.Gains, snapshots)
	}
	return taps
}

func withEchoes(c *Config, count int) {
	for i := range count {
		c.EchoDelaySamples, c.EchoGainDB = append(c.EchoDelaySamples, 0.5+1.25*float64(i)), append(c.EchoGainDB, -0.5*float64(i))
	}
}

// everyKind returns each kind of channel, moving if it can.
func everyKind(dopplerHz float64) map[string]Config {
	kinds := map[string]Config{}
	for m := range TDLE + 1 {
		c := clean()
		if c.Channel, c.DelaySpreadS = m, 2e-6; m.fades() {
			c.DopplerHz = dopplerHz
		}
		if m == Measured {
			c.Matrices, c.DwellSamples = [][][2]complex128{{{1, 0.5}, {0.2i, 1}}, {{1i, 0}, {0.5, -1}}}, 3000
		}
		kinds[m.String()] = c
		if m == Fixed || m == Rician {
			for _, count := range []int{3, 40} {
				echoing := c
				withEchoes(&echoing, count)
				kinds[fmt.Sprint(m, " with ", count, " echoes")] = echoing
			}
		}
	}
	c := clean()
	c.Channel, c.Taps = Measured, someTaps()
	kinds["taps"] = c
	return kinds
}

// streamErrorDB compares the stream with the sum over the paths that response describes.
func streamErrorDB(s *Simulator, highest float64, response func(h []Matrix, sample float64)) float64 {
	const samples = 9000
	w := newWaveform(highest)
	y, _ := runAll(s, w.samples(samples))
	h, delays := responseFor(s), s.TrueDelays()
	start, perSent := s.TrueArrival(0), s.TrueArrival(1)-s.TrueArrival(0)
	var wrong, all float64
	for n := 300; n < samples-300; n += 11 {
		response(h, float64(n))
		want := make([]complex128, len(y))
		for p, delay := range delays {
			sent := (float64(n) - delay - start) / perSent
			fromV, fromH := w.at(0, sent), w.at(1, sent)
			for r, row := range h[p] {
				want[r] += row[0]*fromV + row[1]*fromH
			}
		}
		for r, v := range want {
			wrong, all = wrong+power(complex128(y[r][n])-v), all+power(v)
		}
	}
	return decibels(wrong / all)
}

func TestTheStreamIsTheSumOfTheTruePaths(t *testing.T) {
	for name, cfg := range everyKind(700) {
		cfg.DelaySamples, cfg.CFOHz, cfg.ClockPPM, cfg.RandomPhase = 37.3, 21e3, 900, true
		cfg.RotationDeg, cfg.RXRotationDeg, cfg.SpinHz = 20, -35, 30
		cfg.TX = Faults{GainDB: []float64{1, -2}, DriftHz: []float64{3000, -4000}, PhaseNoiseHz: []float64{2}, DelaySamples: []float64{2.2}}
		cfg.RX = cfg.TX
		for _, channels := range []int{1, 2, 8} {
			s := mustSimulator(t, cfg, Stream{Channels: channels, SampleRateHz: testRateHz})
			dB := streamErrorDB(s, 0.3, s.TrueResponse)
			if t.Logf("%s, %d channels: %.1f dB", name, channels, dB); !(dB < -55) {
				t.Errorf("%s, %d channels: the stream is %.1f dB from the truth", name, channels, dB)
			}
		}
	}
}

// The reference asks each model at every sample, with no knots between.
func TestMotionAndDelaysLeaveNoFloor(t *testing.T) {
	const rateHz = 2e6
	for _, dopplerHz := range []float64{100, 2000} {
		kinds := everyKind(dopplerHz)
		for _, m := range []float64{0.5, 8} {
			c := kinds["nakagami"]
			c.NakagamiM = m
			kinds[fmt.Sprint("nakagami ", m)] = c
		}
		for name, cfg := range kinds {
			exact := cfg.paths(sampling{seeds(cfg.Seed).branch("paths"), 2, rateHz, 0})
			dB := streamErrorDB(mustSimulator(t, cfg, Stream{Channels: 2, SampleRateHz: rateHz}), 0.34, func(h []Matrix, sample float64) {
				for p := range h {
					exact[p].channel.At(h[p], sample/rateHz)
					slantTransmitter(h[p], 0, exact[p].weight)
				}
			})
			if t.Logf("%s at %g Hz: %.1f dB", name, dopplerHz, dB); !(dB < -60) {
				t.Errorf("%s at %g Hz has a floor at %.1f dB", name, dopplerHz, dB)
			}
		}
	}
}

func TestDelayLineIsAccurateAtEveryFraction(t *testing.T) {
	for _, delay := range []float64{0.5, -0.5, 1e-5, 3, -20, 7.999, 1500.3} {
		for _, f := range []float64{0, 0.13, -0.4} {
			line := newDelayLine([]float64{delay})
			n := line.push(tones(3000, f, 1, 0))
			nearComplex(t, fmt.Sprint("a tone at ", f, " after ", delay), complex128(line.feeds(0)[0][n-1]), phasor(f*(float64(n-1)-delay)), 1e-3)
		}
	}
}

func TestTrueProfileIsTheMeanOfTrueResponse(t *testing.T) {
	for name, cfg := range everyKind(0) {
		if strings.Contains(name, "40") || cfg.Channel.tabled() && cfg.Channel != CDLD && cfg.Channel != TDLE {
			continue
		}
		cfg.RotationDeg, cfg.RXRotationDeg, cfg.TX.GainDB, cfg.RX.GainDB = 30, 20, []float64{0, -3}, []float64{2, 0, -4}
		if cfg.Channel.fades() {
			cfg.DwellSamples = minDwellSamples
		}
		if cfg.Channel != Nakagami {
			cfg.TXCorrelation, cfg.RXCorrelation = 0.7, -0.5
		}
		if cfg.Channel == Fixed {
			cfg.SpinHz = 1000
		}
		const draws = 6000
		s := mustSimulator(t, cfg, Stream{Channels: 3, SampleRateHz: testRateHz})
		h, profile := responseFor(s), s.TrueProfile()
		powers, means := make([][6]float64, len(h)), make([][6]complex128, len(h))
		for n := range draws {
			s.TrueResponse(h, float64(n*minDwellSamples))
			for p, m := range h {
				for e := range 6 {
					powers[p][e] += power(m[e/2][e%2]) / draws
					means[p][e] += m[e/2][e%2] / draws
				}
			}
		}
		for p, got := range profile {
			for e, want := range powers[p] {
				fading, steady := got.Fading[e/2][e%2], got.Steady[e/2][e%2]
				near(t, name+"'s power", fading+steady, want, 0.08*want)
				switch direct := p == 0 && cfg.Channel.tabled(); {
				case direct || !cfg.Channel.fades():
					near(t, name+"'s fading power", fading, 0, 0)
				default:
					near(t, name+"'s steady power", steady, power(means[p][e]), 0.04*want)
				}
			}
		}
	}
}

func TestEveryKindIgnoresChunkingAndDoesNotAllocate(t *testing.T) {
	kinds := everyKind(300)
	redrawn := tableConfig(CDLE)
	redrawn.DwellSamples, redrawn.RXRotationDeg = 500, 10
	kinds["redrawn"] = redrawn
	for name, cfg := range kinds {
		cfg.ClockPPM = 300
		x := newWaveform(0.3).samples(5000)
		want, _ := runAll(mustSimulator(t, cfg, testStream), x)
		s, got := mustSimulator(t, cfg, testStream), planes(2, 0)
		for at := 0; at < len(x[0]); at += 250 {
			s.Write([][]complex64{x[0][at : at+250], x[1][at : at+250]})
			s.TrueResponse(responseFor(s), float64(9000-at))
			drain(s, got, nil, func() int { return 77 })
		}
		s.Flush()
		if drain(s, got, nil, func() int { return 999 }); !slices.EqualFunc(got, want, slices.Equal) {
			t.Errorf("%s depends on chunking", name)
		}
		h, sample := responseFor(s), 1e4
		if allocs := testing.AllocsPerRun(5, func() {
			s.Write(x)
			for n := 1; n > 0; {
				n, _ = s.Read(got)
			}
			sample += 100
			s.TrueResponse(h, sample)
		}); allocs > 0 {
			t.Errorf("%s: %v allocations a write", name, allocs)
		}
	}
}

func TestFlushBringsOutTheLastCluster(t *testing.T) {
	cfg := tableConfig(TDLE)
	cfg.DelaySpreadS = 1e-4
	y, _ := runAll(mustSimulator(t, cfg, Stream{Channels: 2, SampleRateHz: 1e7}), tones(100, 0, 1, 1))
	if last := 20652 + 50; len(y[0]) < last+2*trailerSymbols || cmplx.Abs(complex128(y[0][last])) < 1e-4 || math.Abs(float64(real(y[0][last+100]))) > 0 {
		t.Errorf("%d samples do not hold the last echo, at 20.65 spreads, and a trailer", len(y[0]))
	}
}
