package app_test

import (
	"context"
	"errors"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/app"
	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/sigmf"
)

// Each part gives itself away, so that a built-in one cannot pass for it.
var ownParts = []app.Part{
	app.Estimator("upside-down", "negates the channel", func() estimate.Estimator { return upsideDown{} }),
	app.Estimator("my-plain", "ls by another name", estimate.LS.New),
	app.Detector("contrary", "inverts every bit", func(c *polarsk.Constellation) polarsk.Detector { return contrary{polarsk.SD.New(c), c.Bits()} }),
	app.Detector("my-exact", "sd by another name", polarsk.SD.New),
	app.ChannelModel("my-gaussian", "Rayleigh fading that holds still", drawGaussian),
	app.ChannelModel("my-two-ray", "half the amplitude, and an echo", func(cfg hwsim.Config, _ int) []hwsim.Path {
		return []hwsim.Path{{Channel: turning{0.4, cfg.DopplerHz}}, {Channel: turning{0.3, -cfg.DopplerHz}, DelayS: 2.5e-6}}
	}),
	app.ChannelModel("my-empty", "a mistake", func(hwsim.Config, int) []hwsim.Path { return nil }),
	app.ChannelModel("my-nan", "another", func(hwsim.Config, int) []hwsim.Path { return []hwsim.Path{{Channel: turning{gain: math.NaN()}}} }),
	app.Radio("my-absent", "a third", func(string) (rf.Device, error) { return nil, errors.New("no such wire") }),
	app.Radio("my-mute", "a fourth", func(string) (rf.Device, error) { return mute{}, nil }),
	app.Radio("bench", "a recording by another name", func(address string) (rf.Device, error) { return sigmf.Open("bench-"+address, sigmf.Options{}) }),
	app.Radio("my-cable", "a loopback", func(string) (rf.Device, error) { return hwsim.NewLoopback(hwsim.IdealConfig()) }),
}

// mute has streams that say nothing of themselves.
type mute struct {
	rf.Device
	rf.Source
}

func (m mute) OpenSource(context.Context, rf.Config) (rf.Source, error) { return m, nil }
func (mute) Info() rf.Info                                              { return rf.Info{} }
func (mute) Close() error                                               { return nil }

type upsideDown struct{}

func (upsideDown) UsesDecisions() bool { return false }

func (upsideDown) Smooth(soundings []estimate.Sounding) {
	for _, s := range soundings {
		for r, row := range s.H {
			s.H[r] = [2]complex128{-row[0], -row[1]}
		}
	}
}

type contrary struct {
	polarsk.Detector
	bits int
}

func (d contrary) Hard(dst []polarsk.Label, b polarsk.Batch) {
	d.Detector.Hard(dst, b)
	for i := range dst {
		dst[i] ^= 1<<d.bits - 1
	}
}

func (d contrary) Soft(llr []float32, b polarsk.Batch) {
	d.Detector.Soft(llr, b)
	for i := range llr[:d.bits*len(b.Y[0])] {
		llr[i] = -llr[i]
	}
}

func drawGaussian(cfg hwsim.Config, channels int) []hwsim.Path {
	rng, m := rand.New(rand.NewPCG(cfg.Seed, 0)), make(hwsim.Matrix, channels)
	for r := range m {
		for feed := range m[r] {
			sigma := math.Sqrt(math.Pow(10, cfg.XdB/10*float64((r+feed)%2)) / 2)
			m[r][feed] = complex(sigma*rng.NormFloat64(), sigma*rng.NormFloat64())
		}
	}
	return []hwsim.Path{{Channel: m}}
}

type turning struct{ gain, hz float64 }

func (p turning) At(h hwsim.Matrix, seconds float64) {
	for r := range h {
		h[r] = [2]complex128{}
		h[r][r%2] = cmplx.Rect(p.gain, 2*math.Pi*p.hz*seconds)
	}
}

const (
	shortLink = "own-polarsk loopback --test-frames 5 --payload-bytes 100 "
	shortTune = "own-polarsk tune --frames 20 --payload-bytes 100 --spacing 32 --pilot-power 0 --training 0 "
)

func TestOwnEstimatorsAndDetectorsWorkWhereverBuiltInOnesDo(t *testing.T) {
	l := newLab(t)
	l.write("mine.toml", "[receiver]\nestimator = 'My-Plain'\ndetector = 'my-exact'\n")
	l.run(shortLink+"--config mine.toml --run mine --record air", "5 good")
	l.run("own-polarsk repeat mine", "identical")
	l.run("own-rxd --radio sigmf:air --estimator my-plain --detector my-exact", "ok=5")
	l.exits(3, "own-rxd --radio sigmf:air --estimator upside-down", "bad=5")
	l.exits(3, shortLink+"--detector contrary", "5 bad")
	l.run("own-polarsk bench --duration 1ms --estimator my-plain --detector my-exact", "my-exact, my-plain")
	l.exits(1, "own-polarsk faults --only spin --frames 1 --payload-bytes 50 --set receiver.detector=contrary", "only 0 of 50")
	l.run("own-polarsk ber --snr 60 --symbols 1000 --detector contrary --csv ber.csv")
	if ber := l.number("ber.csv", "ber", 0); ber < 0.99 {
		t.Errorf("a detector that inverts every bit has a BER of %g", ber)
	}

	// With no --estimator, tune tries every one in the table.
	whole := l.run(shortTune+"--detector my-exact,contrary", "upside-down", "my-plain", "my-exact", "contrary")
	l.run(shortTune + "--detector my-exact,contrary --shard 1/2")
	l.run(shortTune + "--detector my-exact,contrary --shard 2/2")
	if merged := l.run("own-polarsk merge tune-1-of-2.json tune-2-of-2.json"); merged != whole {
		t.Errorf("the shards give\n%s\nand the whole sweep\n%s", merged, whole)
	}

	// The stock program can report on the run, and says what it lacks to repeat it.
	l.run("polarsk report mine")
	l.exits(2, "polarsk repeat mine", `unknown detector "my-exact"`)
}

func TestOwnChannelModels(t *testing.T) {
	l := newLab(t)
	const ber = "own-polarsk ber --snr 15 --symbols 40000 --x-db -8 "
	l.run(ber + "--channel my-gaussian --csv own.csv")
	l.run(ber + "--channel rayleigh --csv built-in.csv")
	if own, want := l.number("own.csv", "ber", 0), l.number("built-in.csv", "ber", 0); math.Abs(own/want-1) > 0.08 {
		t.Errorf("Rayleigh fading of one's own gives a BER of %g, and hwsim's %g", own, want)
	}

	l.run(shortLink+"--snr 30 --set sim.channel=my-two-ray --set sim.doppler_hz=20 --log log", "5 good", "my-two-ray channel")
	if log := l.read("log"); strings.Count(log, `"equalized":true`) != 5 {
		t.Errorf("the echo was not heard:\n%s", log)
	}
	l.run(shortTune + "--snr 30 --channel my-two-ray --doppler 20 --estimator turbo --detector sd --csv tune.csv --run tuned")
	if fer, errorDB, boundDB := l.number("tune.csv", "perfect_fer", 0), l.number("tune.csv", "estimate_error_db", 0), l.number("tune.csv", "estimate_bound_db", 0); fer > 0 || errorDB > -20 || boundDB > errorDB {
		t.Errorf("perfect knowledge loses %g of the frames; the estimate's error is %g dB and its bound %g", fer, errorDB, boundDB)
	}
	l.exits(2, ber+"--channel my-two-ray", "has echoes")
	l.exits(2, shortLink+"--set sim.channel=my-empty", "at least one path")
	l.exits(2, ber+"--channel my-nan", "my-nan channel has the entry (NaN")
	l.exits(2, shortLink+"--set sim.channel=my-gaussian --set sim.dwell_samples=1000", "dwell_samples")
}

func TestOwnRadios(t *testing.T) {
	l := newLab(t)
	l.write("in", "over a radio of one's own")
	l.run("own-txd --input in --radio bench:7")
	l.run("own-rxd --radio BENCH:7", "over a radio of one's own")
	l.run("rxd --radio sigmf:bench-7", "over a radio of one's own")
	l.run(shortLink+"--radio my-cable:", "5 good", "awgn channel")
	l.exits(1, "own-rxd --radio my-absent:3", "my-absent:3: no such wire")
	l.exits(1, "own-rxd --radio my-mute:", "Info has 0 channels")
	l.run("own-txd --version", " bench my-cable")
}

func TestHelpCompletionAndErrorsReadTheTables(t *testing.T) {
	l := newLab(t)
	l.run("own-rxd --help", "upside-down or my-plain", "contrary or my-exact", "bench:ADDRESS")
	l.run("own-polarsk tune --help", "upside-down or my-plain", "my-two-ray, my-empty")
	l.run("own-polarsk --print-config", "upside-down or my-plain", "contrary or my-exact", "my-two-ray, my-empty", "my-cable:ADDRESS")
	l.run("own-polarsk __complete loopback --estimator u", "upside-down\tnegates the channel", "turbo\t")
	l.run("own-polarsk __complete tune --detector sd,", "sd,contrary\t")
	l.run("own-polarsk __complete ber --set sim.channel=", "sim.channel=my-gaussian\t")
	l.run("own-txd __complete --radio b", "bench:\t")
	l.exits(2, "own-rxd --estimator nearly", `unknown estimator "nearly"`, "upside-down")
	l.exits(2, "own-rxd --radio nowhere:1", "bench:ADDRESS")
	l.exits(2, "rxd --estimator my-plain", "unknown estimator")
}

func TestBadPartsAreRefused(t *testing.T) {
	for want, part := range map[string]app.Part{
		"exists already": app.Estimator("turbo", "", estimate.LS.New),
		"small letters":  app.Detector("a,b", "", polarsk.SD.New),
		"letter first":   app.ChannelModel("", "", drawGaussian),
		"nil function":   app.Radio("nothing", "", nil),
	} {
		if err := app.Add(part); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestOwnlabBuildsInAModuleOfItsOwn(t *testing.T) {
	l := newLab(t)
	l.write("main.go", string(must(os.ReadFile("../examples/ownlab/main.go"))))
	l.write("go.mod", "module ownlab\n\ngo 1.26.0\n")
	for _, args := range [][]string{{"work", "init", ".", must(filepath.Abs(".."))}, {"build", "-o", "ownlab"}} {
		build := exec.CommandContext(t.Context(), "go", args...)
		build.Dir, build.Env = l.dir, append(os.Environ(), "GOFLAGS=")
		if out, err := build.CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
	}
	l.bin = l.dir
	l.run("ownlab loopback --test-frames 5 --estimator mean", "5 good")
	// One matrix cannot follow a quarter of a turn in each frame, as the default does.
	const spinning = "ownlab loopback --test-frames 5 --set sim.spin_hz=150 "
	l.run(spinning, "5 good")
	l.exits(3, spinning+"--estimator mean", "0 good")
	l.run("ownlab tune --estimator mean --detector sd --frames 20 --spacing 32 --pilot-power 0 --training 0", " mean ")
}
