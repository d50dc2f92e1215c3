package frontend

import (
	"math"
	"testing"

	"github.com/polarsk/transceiver/estimate/internal/airtest"
)

// stairs returns a gain that moves by each of db in turn, every so many symbols.
func stairs(every float64, db ...float64) func(int, float64) float64 {
	return func(_ int, t float64) (sum float64) {
		for _, step := range db[:max(0, min(len(db), int(t/every)))] {
			sum += step
		}
		return sum
	}
}

func TestStepsAreRemoved(t *testing.T) {
	for _, c := range []struct {
		name string
		gain func(int, float64) float64
	}{
		{"up", stairs(2011, 20)},
		{"down and up", stairs(1307, -12, 18)},
		{"small", stairs(2011, 3)},
		{"small and down", stairs(1811, -4)},
	} {
		t.Run(c.name, func(t *testing.T) {
			s := newScene(1, airtest.Link{}, 40, 4096).amplify(c.gain)
			if !s.RemoveSteps() {
				t.Error("no step found")
			}
			airtest.Between(t, "SNR", s.snr(), 24, 40)
			airtest.Near(t, "power", s.power(), 1, 0.03)
			airtest.Near(t, "change of unit, dB", 2*airtest.DB(s.Unit(0, 4000)/s.Unit(0, 0)), c.gain(0, 4000), 1)
		})
	}
}

func TestWhatIsNoStepIsLeft(t *testing.T) {
	noise := func(from, to, size float64) func(*scene) {
		return func(s *scene) {
			rng := airtest.Rand(9)
			s.distort(func(_ int, t float64, v complex128) complex128 {
				if t >= from && t < to {
					v += complex(size, 0) * airtest.Gauss(rng)
				}
				return v
			})
		}
	}
	gain := func(db func(t float64) float64) func(*scene) {
		return func(s *scene) { s.amplify(func(_ int, t float64) float64 { return db(t) }) }
	}
	for name, fault := range map[string]func(*scene){
		"burst":       noise(1000, 1400, 5),
		"more noise":  noise(2000, 9000, 1.2),
		"slope":       gain(func(t float64) float64 { return t / 1300 }),
		"slow swell":  gain(func(t float64) float64 { return 2*math.Sin(t/150) + stairs(2000, 4)(0, t) }),
		"short swell": gain(func(t float64) float64 { return stairs(1000, 15)(0, t) - stairs(1070, 15)(0, t) }),
		"quick fades": gain(func(t float64) float64 { return 8 * math.Tanh(math.Sin((t-16)*math.Pi/512)*9) }),
		"lost":        gain(func(t float64) float64 { return stairs(2000, -900)(0, t) }),
	} {
		for seed := range 3 {
			s := newScene(seed, airtest.Link{}, 30, 4096)
			if fault(s); s.RemoveSteps() {
				t.Errorf("%s, seed %d: taken for a step", name, seed)
			}
		}
	}
}

// settling is an AGC that starts too high, by more on each further channel.
func settling(db, each float64) func(int, float64) float64 {
	return func(r int, t float64) float64 { return (db + each*float64(r)) * math.Exp(-t/500) }
}

func TestSettlingGainIsFollowed(t *testing.T) {
	for _, mixed := range []bool{false, true} {
		gain := settling(6, 4)
		if mixed {
			gain = settling(6, 0)
		}
		s := newScene(1, airtest.Link{}, 25, 2048).amplify(gain)
		if !s.FollowGain(s.soundings(25), mixed) {
			t.Error("no gain found")
		}
		airtest.Near(t, "SNR", s.snr(), 25, 0.7)
		airtest.Near(t, "power", s.power(), 1, 0.03)
	}
}

func TestGainIsRefinedThroughEchoes(t *testing.T) {
	s := newScene(1, room(1, 2, 0), 25, 2048)
	want := s.load().snr()
	s.amplify(settling(3, 2))
	fit := s.fit()
	for r, row := range fit.Prediction[:2] { // RefineGain takes whitened rows
		for n := range row {
			row[n], fit.Residual[r][n] = row[n]*18, fit.Residual[r][n]*18
		}
	}
	if !s.RefineGain(fit) {
		t.Error("no gain found")
	}
	airtest.Near(t, "SNR lost", want-s.snr(), 0, 0.7)
}

func TestFadingAndSlightGainsAreLeftToTheChannel(t *testing.T) {
	for seed := range 4 {
		s := newScene(seed, room(seed, 0, 3e-4), 25, 2048).load()
		if s.FollowGain(s.soundings(25), false) {
			t.Errorf("seed %d: FollowGain took fading for a gain", seed)
		}
		s = newScene(seed, room(seed, 2, 1e-4), 25, 2048).load()
		if s.Paths = room(seed, 2, 0).Paths; s.RefineGain(s.fit()) {
			t.Errorf("seed %d: RefineGain took fading for a gain", seed)
		}
	}
	s := newScene(1, airtest.Link{}, 45, 2048).amplify(settling(0.5, 0))
	if s.FollowGain(s.soundings(45), false) || s.RefineGain(s.fit()) {
		t.Error("half a decibel was evened out")
	}
}
