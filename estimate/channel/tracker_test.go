package channel

import (
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
)

// observe sounds a link as the receiver does. A Whitener says how far the preamble's
// long runs can be trusted.
func (l *link) observe() *Observation {
	var w Whitener
	o := &Observation{Y: l.y, Belief: &l.known, Noise: ones(l.symbols / Run)}
	w.Measure(l.y, algebra.Part(l.x, 0, trainingSymbols), o.Noise)
	l.sound(o, w.RunSymbols)
	return o
}

func (l *link) sound(o *Observation, run int) {
	o.Reset()
	o.Sound(0, frame.PreambleSymbols, TrainingRun)
	if l.spacing == 0 {
		o.Sound(frame.PreambleSymbols, l.symbols, Run)
		return
	}
	o.Sound(frame.PreambleSymbols, trainingSymbols, run)
	for n := trainingSymbols + l.spacing; n < l.symbols; n += l.spacing + 2 {
		o.Sound(n, n+2, 2)
	}
}

func track(o *Observation) *Track {
	dst := new(Track)
	new(Tracker).Track(dst, o)
	return dst
}

func (s *score) addTrack(l *link, got *Track) *score {
	count := float64(l.symbols - frame.PreambleSymbols)
	for n := frame.PreambleSymbols; n < l.symbols; n++ {
		for entry, want := range l.gain[0] {
			s.add(complex128(got.H[entry/2][entry%2][n]), want[n], 1/(count*float64(len(l.gain[0]))))
		}
		s.reported += (float64(got.Error[min(n, len(got.Error)-1)]) - got.Unexplained) / count
	}
	s.bound += l.bound()
	return s
}

func TestTrackerNearsItsBoundAndKnowsItsError(t *testing.T) {
	for _, c := range []struct {
		name string
		scene
		snrs              []float64
		frames            int
		aboveDB, reportDB float64
	}{
		{"still", scene{spacing: 32, carrier: 5e-5}, []float64{10, 30, 50}, 20, 1.5, 1.5},
		{"one row", scene{channels: 1, carrier: -2e-3}, []float64{20}, 20, 2, 2},
		{"eight rows", scene{channels: 8, spacing: 4}, []float64{20}, 5, 1, 1},
		{"phase noise", scene{spacing: 16, walk: 1e-4}, []float64{10, 25}, 6, 1.5, 1.5},
		{"slow fading", scene{spacing: 32, doppler: 1e-4}, []float64{10, 30, 50}, 8, 7, 2},
		{"fading", scene{spacing: 16, doppler: 2e-3}, []float64{10, 30, 50}, 4, 3.7, 1.5},
		{"fading, all known", scene{doppler: 2e-3}, []float64{10, 30, 50}, 4, 3.7, 1.5},
		{"fading off the carrier", scene{spacing: 16, doppler: 2e-3, carrier: 8e-3}, []float64{20}, 6, 2, 1.5},
		{"fast fading", scene{doppler: 6e-3}, []float64{50}, 2, 4.5, 1.5},
		{"fading far off the carrier", scene{spacing: 32, doppler: 2e-3, carrier: 3e-2}, []float64{50}, 3, 4, 2},
		{"a steady path off the carrier", scene{doppler: 6e-3, steady: 0.9, carrier: 1e-2}, []float64{5}, 3, 3, 2},
		{"noisy fading off the carrier", scene{doppler: 2e-3, carrier: 3e-2}, []float64{5}, 3, 3, 2},
		{"fading near half the pilots' rate", scene{spacing: 32, doppler: 0.012, carrier: 3e-2}, []float64{5}, 3, 3.8, 2},
		{"fading within a knot", scene{doppler: 0.012, steady: 0.9, carrier: 3e-2}, []float64{20}, 3, 2.25, 2},
		{"weak fading", scene{doppler: 2e-3, steady: 0.99}, []float64{15}, 6, 2, 1.5},
		{"fading in phase noise", scene{doppler: 2e-4, walk: 1e-4, spacing: 8}, []float64{25}, 6, 3, 2},
		{"long", scene{symbols: 100_000, channels: 1, spacing: 32, doppler: 1e-3}, []float64{30}, 1, 2, 1},
	} {
		for _, c.snrDB = range c.snrs {
			t.Run(fmt.Sprint(c.name, " at ", c.snrDB), func(t *testing.T) {
				var s score
				for seed := range c.frames {
					l := c.draw(seed)
					s.addTrack(l, track(l.observe()))
				}
				s.check(t, c.aboveDB, c.reportDB)
			})
		}
	}
}

func TestSmoothGoesAsFarAsTheChannelAllows(t *testing.T) {
	const frames, count = 20, 80
	var tracker Tracker
	for _, c := range []struct{ energy, carrier, spin, limit float64 }{
		// A still channel has 9 real unknowns, the frequency among them, in 640 numbers.
		{4, 1e-3, 0, 1.5 * 9 / 640}, {1000, 1e-3, 0, 1.5 * 9 / 640},
		{100, 0, 1e-4, 0.04}, {100, 1e-3, 3e-3, 0.25}, {1000, 0, 1.5e-2, 0.9},
		// Near half the rate of the soundings, their centroid lies opposite the carrier.
		{1000, 0, 6e-2, 3.5},
	} {
		truth := func(at float64) [2][2]complex128 {
			sin, cos := math.Sincos(c.spin * at)
			a, b := cmplx.Rect(cos, c.carrier*at), cmplx.Rect(sin, c.carrier*at)
			return [2][2]complex128{{a, -b}, {b, a}}
		}
		rng, sum := rand.New(rand.NewPCG(2, 2)), 0.0
		for range frames {
			soundings := make([]Sounding, count)
			for i := range soundings {
				h := truth(34 * float64(i))
				for k := range 4 {
					h[k/2][k%2] += simd.Scaled(gauss(rng), 1/math.Sqrt(c.energy))
				}
				soundings[i] = Sounding{34 * float64(i), c.energy, h[:]}
			}
			tracker.Smooth(soundings)
			for _, s := range soundings {
				for k := range 4 {
					sum += simd.Abs2(s.H[k/2][k%2] - truth(s.At)[k/2][k%2])
				}
			}
		}
		within(t, fmt.Sprintf("%+v: the error over one sounding's", c), sum*c.energy/(4*frames*count), 0, c.limit)
	}
}

func TestSmoothKeepsOneOrTwoCleanSoundings(t *testing.T) {
	for count := range 3 {
		soundings := []Sounding{{15.5, 1e6, [][2]complex128{{1, 2i}}}, {1040, 1e6, [][2]complex128{{-1i, 2}}}}
		new(Tracker).Smooth(soundings[:count])
		within(t, "the change", cmplx.Abs(soundings[0].H[0][1]-2i)+cmplx.Abs(soundings[1].H[0][0]+1i), 0, 0.01)
	}
}

func TestTrackerReportsNoiseThatItWasNotToldOf(t *testing.T) {
	l := scene{snrDB: 20, spacing: 8}.draw(1).jam(0, 2048, 3)
	got := track(l.observe())
	within(t, "Unexplained", got.Unexplained, 2.6, 3.4)
	within(t, "Doppler", got.Doppler, 0, 5e-5)
	within(t, "the rest of Error", (float64(got.Error[min(1000, len(got.Error)-1)])-got.Unexplained)/l.bound(), 3.5, 10)
}

func TestTrackerDiscountsBursts(t *testing.T) {
	l := scene{snrDB: 40, doppler: 2e-3}.draw(1).jam(800, 832, 1e4)
	o := l.observe()
	algebra.Fill(o.Noise[800/Run:832/Run], 1e4)
	l.sound(o, Run)
	new(score).addTrack(l, track(o)).check(t, 6, 3.5)
}

func TestTrackerNarrowsItsBandAfterAnEqualizer(t *testing.T) {
	o := scene{snrDB: 30, spacing: 32, doppler: 0.011}.draw(1).observe()
	within(t, "Doppler", track(o).Doppler, 0.011, 0.018)
	o.Equalized = true
	within(t, "Doppler after an equalizer", track(o).Doppler, 0, 0.01)
}

func TestTrackerIsNotBiasedByAPosterior(t *testing.T) {
	for _, walk := range []float64{0, 3e-4} {
		l := scene{symbols: 4096, snrDB: 2, walk: walk}.draw(1).detect()
		s := new(score).addTrack(l, track(l.observe()))
		within(t, "the estimate's size", s.match/s.power, 0.96, 1.03)
	}
}

func TestTrackerFollowsPhaseNoiseWithinARunOfAPosterior(t *testing.T) {
	l := scene{snrDB: 25, walk: 1e-3}.draw(1)
	coarse := new(score).addTrack(l, track(l.observe()))
	l.known.Posterior = true
	within(t, "the error over that of whole runs", new(score).addTrack(l, track(l.observe())).squares/coarse.squares, 0, 0.85)
}

func TestFrequencyAndSteady(t *testing.T) {
	l := scene{snrDB: 20, carrier: 3e-3}.draw(1)
	o := l.observe()
	got := track(o)
	within(t, "the centroid", centroid(o.Soundings[4:], o.Soundings[5].At-o.Soundings[4].At), 2.9e-3, 3.1e-3)
	within(t, "Frequency from the phase", got.Frequency(320), 2.95e-3, 3.05e-3)
	within(t, "Frequency from H", (&Track{H: got.H}).Frequency(320), 2.95e-3, 3.05e-3)
	residual := simd.Rows[complex64](nil, 2, l.symbols)
	got.Residual(residual, l.y, l.x)
	within(t, "the residual's power", algebra.Energy(residual[1])/2048, 0.9, 1.1)
	h := got.H[0][0]
	got.Steady([][]complex64{h})
	within(t, "the turn after Steady", cmplx.Abs(complex128(h[1000]/h[0])-1), 0, 0.03)
}

func TestJoinDrawsStraightLines(t *testing.T) {
	got := Track{H: algebra.Paths(nil, 1, 16)}
	got.Join([]Sounding{{At: 1.5, H: [][2]complex128{{0, 1i}}}, {At: 5.5, H: [][2]complex128{{4, 1i}}}, {At: 9.5, H: [][2]complex128{{0, 1i}}}})
	for n, h := range got.H[0][0] {
		if want := complex(float32(4-math.Abs(float64(n)-5.5)), 0); h != want || got.H[0][1][n] != 1i {
			t.Errorf("symbol %d has %v and %v, want %v and i", n, h, got.H[0][1][n], want)
		}
	}
}

func TestTrackerTakesOddFramesAndKeepsNothing(t *testing.T) {
	var used Tracker
	var got Track
	o := scene{symbols: 1024, snrDB: 40, doppler: 2e-3, spacing: 16}.draw(9).observe()
	want := track(o)
	oddLinks(nil, func(name string, l *link, dirty bool) {
		used.Track(&got, l.observe())
		if !dirty && !finite(algebra.Energy(got.H[0][0])+float64(got.Error[0])) {
			t.Errorf("%s: the track is not finite", name)
		}
		if used.Track(&got, o); !reflect.DeepEqual(got.H, want.H) || !reflect.DeepEqual(got.Error, want.Error) {
			t.Errorf("%s changed the next frame", name)
		}
	})
	within(t, "allocations", testing.AllocsPerRun(2, func() { used.Track(&got, o) }), 0, 0)
}

func TestSoundPairIsTheLeastSquaresFit(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 4))
	random := func() []complex64 { return []complex64{0, complex64(gauss(rng)), complex64(gauss(rng))} }
	for range 20 {
		o := Observation{Y: [][]complex64{random(), random(), random()}, Belief: new(Belief), Noise: []float64{3}}
		o.Belief.Mean = [2][]complex64{random(), random()}
		o.Sound(1, 3, 2)
		o.SoundPair(1)
		want, got := o.Soundings[0], o.Soundings[1]
		within(t, "the energy over Sound's", got.Energy/want.Energy, 0.999, 1.001)
		for entry := range 6 {
			within(t, "the error of H", cmplx.Abs(got.H[entry/2][entry%2]/want.H[entry/2][entry%2]-1), 0, 1e-3)
		}
	}
}

func TestAUsualMotionIsKeptOnlyWhileItFits(t *testing.T) {
	slow := scene{spacing: 32, snrDB: 25, doppler: 3e-5, walk: 2e-5}
	for name, c := range map[string]struct {
		scene
		least, most int // frames that the motion serves
	}{
		"the same": {slow, 6, 8},
		"faster":   {scene{spacing: 32, snrDB: 25, doppler: 1e-3, walk: 2e-5}, 0, 0},
		"rougher":  {scene{spacing: 32, snrDB: 25, doppler: 3e-5, walk: 2e-3}, 0, 0},
	} {
		var searched, recalled score
		kept := 0
		for seed := range 8 {
			l := c.draw(seed)
			o := l.observe()
			searched.addTrack(l, track(o))
			o.Usual = track(slow.draw(100 + seed).observe()).Motion
			recalled.addTrack(l, track(o))
			if (&Tracker{band: 0.5}).recall(o) {
				kept++
			}
		}
		within(t, name+": the frames served", float64(kept), float64(c.least), float64(c.most))
		within(t, name+": the error over a search's, in dB", toDB(recalled.squares/searched.squares), -1, 1)
	}
}
