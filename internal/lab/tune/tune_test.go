package tune

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/lab/figure"
	"github.com/polarsk/transceiver/internal/lab/sweep"
	"github.com/polarsk/transceiver/internal/lab/trial"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/outfile"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/rf"
)

var quiet = slog.New(slog.DiscardHandler)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// small tries the given spacings beside the settings in force.
func small(sets string, spacings ...int) Job {
	return Job{
		Settings: must(config.Load("", strings.Fields(sets))),
		Grid:     Grid{Spacings: spacings, PowersDB: []int{0}, TrainingSymbols: []int{0}, Frames: 20},
	}
}

func ranked(t *testing.T, j Job) *ranking {
	t.Helper()
	sp, err := j.prepare(nil)
	if err != nil {
		t.Fatal(err)
	}
	return must(rank(sp, must(sweep.Run(t.Context(), must(sp.Plan()), sweep.Options{}))))
}

func TestAFastChannelWantsDenserPilotsAndTheWinnerHoldsOnAFreshSeed(t *testing.T) {
	const fast = "sim.channel=rician sim.rician_k_db=6 sim.doppler_hz=25e3 sim.snr_db=26 modulation.m=8 frame.payload_bytes=400"
	spacing := map[string]int{}
	for _, sets := range []string{"", fast} {
		j := small(sets, 8, 256)
		j.TOML = filepath.Join(t.TempDir(), "best.toml")
		if err := j.Run(t.Context()); err != nil {
			t.Fatal(err)
		}
		tuned, plain := small(""), small(sets+" sim.seed=77")
		tuned.Settings = must(config.Load(j.TOML, []string{"sim.seed=77"}))
		spacing[sets] = tuned.Settings.Frame.PilotSpacing
		if after, before := ranked(t, tuned).winner().goodput(), ranked(t, plain).winner().goodput(); after <= before {
			t.Errorf("%q: tuning took the goodput from %.0f to %.0f", sets, before, after)
		}
	}
	if spacing[fast] != 8 || spacing[""] != 256 {
		t.Errorf("the winning spacings are %v", spacing)
	}
}

func TestPerfectKnowledgeMatchesTheory(t *testing.T) {
	// QPSK on each feed over the identity channel: Q(sqrt(ρ/2)) for every bit.
	want := math.Erfc(math.Sqrt(math.Pow(10, 0.9)/4)) / 2
	for _, extra := range []string{
		"", "pulse.samples_per_symbol=3 sim.cfo_hz=50e3 sim.clock_ppm=100 transmitter.level_db=-5 sim.snr_db=14",
		"sim.spin_hz=900 sim.rx.phase_noise_hz=300 sim.tx.delay_samples=0,1.5 sim.rx.gain_db=3,-9 sim.rx.dc_db=0",
	} {
		c := ranked(t, small("sim.channel=awgn sim.snr_db=9 modulation.k=1 frame.code_rate=none "+extra)).winner()
		if got := c.perfect.raw.Rate(); math.Abs(got/want-1) > 0.06 || c.perfect.bits.Errors == 0 {
			t.Errorf("%q: the raw error rate is %.5f, want %.5f", extra, got, want)
		}
	}
}

// byEstimator ranks the default pilots with some estimators, and turbo.
func byEstimator(t *testing.T, sets string, frames int, methods ...estimate.Method) map[estimate.Method]candidate {
	j := small(sets)
	j.Spacings, j.Frames, j.Estimators, j.Detectors = []int{32}, frames, methods, []polarsk.Algorithm{polarsk.SD}
	by := map[estimate.Method]candidate{}
	for _, c := range ranked(t, j).candidates {
		by[c.receiver.Estimator] = c
	}
	return by
}

func TestEstimatesLieAboveTheirBounds(t *testing.T) {
	for _, sets := range []string{"sim.snr_db=20 sim.rx.gain_db=0,-12", "sim.snr_db=20 sim.channel=rayleigh sim.doppler_hz=300"} {
		by := byEstimator(t, sets, 60, estimate.LS, estimate.LMMSE)
		for _, c := range by {
			if !(c.errorDB() > c.boundDB()) || c.raw.Errors < c.perfect.raw.Errors*3/4 {
				t.Errorf("%q, %v: error %.1f dB, bound %.1f dB, %d raw errors against %d", sets, c, c.errorDB(), c.boundDB(), c.raw.Errors, c.perfect.raw.Errors)
			}
		}
		if smooth := by[estimate.LMMSE]; !(smooth.errorDB() < by[estimate.LS].errorDB()-3) {
			t.Errorf("%q: lmmse has %.1f dB, and ls %.1f dB", sets, smooth.errorDB(), by[estimate.LS].errorDB())
		}
	}
}

func TestTheErrorKeepsToItsBoundAtEverySNR(t *testing.T) {
	for sets, want := range map[string]struct {
		frames     int
		turboGapDB float64
	}{"": {300, 1.6}, "sim.channel=rayleigh sim.doppler_hz=2000": {300, 1.5}} {
		last := 0.0
		for snrDB := 10; snrDB <= 40; snrDB += 10 {
			by := byEstimator(t, fmt.Sprint(sets, " sim.snr_db=", snrDB), want.frames, estimate.LMMSE)
			for method, c := range by {
				if gap := c.errorDB() - c.boundDB(); !(gap > -0.5 && gap < 2) || method == estimate.Turbo && gap > want.turboGapDB {
					t.Errorf("%q at %d dB, %v: the error is %.2f dB and its bound %.2f dB", sets, snrDB, c, c.errorDB(), c.boundDB())
				}
			}
			if now := by[estimate.LMMSE].errorDB(); !(now < last-8) {
				t.Errorf("%q at %d dB: the error falls only from %.1f to %.1f dB", sets, snrDB, last, now)
			} else {
				last = now
			}
		}
	}
}

func TestTheBoundCountsTheDataThatWasFedBack(t *testing.T) {
	by := byEstimator(t, "sim.snr_db=9", 30, estimate.LMMSE, estimate.DD)
	// With all symbols known the bound is 7.6 dB lower than with the pilots alone.
	for _, m := range []estimate.Method{estimate.Turbo, estimate.DD} {
		if gain := by[estimate.LMMSE].boundDB() - by[m].boundDB(); gain < 3 || gain > 7.7 || by[m].errorDB() > by[estimate.LMMSE].errorDB() {
			t.Errorf("%v: the bound is %.1f dB lower, and the error %.1f dB against %.1f", m, gain, by[m].errorDB(), by[estimate.LMMSE].errorDB())
		}
	}
}

func TestWidebandChannelsHaveATruth(t *testing.T) {
	const wide = "radio.sample_rate=20e6 sim.delay_spread_s=200ns sim.doppler_hz=100 sim.channel="
	for _, sets := range []string{
		wide + "cdl-c", wide + "cdl-d", wide + "tdl-a", "sim.echo_delay_samples=1,5.5 sim.echo_gain_db=-3,-8 pulse.samples_per_symbol=3",
		"sim.channel=rayleigh sim.doppler_hz=300 sim.echo_delay_samples=3 sim.echo_gain_db=-2",
	} {
		low, high := byEstimator(t, sets+" sim.snr_db=20", 20)[estimate.Turbo], byEstimator(t, sets+" sim.snr_db=30", 20)[estimate.Turbo]
		// The bound knows the delays, and so has fewer numbers to find.
		if gap := high.errorDB() - high.boundDB(); !(gap > 0 && gap < 12 && high.errorDB() < low.errorDB()-6) {
			t.Errorf("%q: the error falls from %.1f to %.1f dB, where its bound is %.1f dB", sets, low.errorDB(), high.errorDB(), high.boundDB())
		}
		if low.perfect.frames.Errors > 0 || low.perfect.raw.Errors > low.raw.Errors {
			t.Errorf("%q: perfect knowledge loses %d frames, and has %d raw errors against %d", sets, low.perfect.frames.Errors, low.perfect.raw.Errors, low.raw.Errors)
		}
	}
}

func TestBoundKnowsTheFastestFadingThatPilotsCanFollow(t *testing.T) {
	layout := frame.Header{Length: 1024, Rate: fec.Rate3_4, Modulation: frame.Modulation{Bits: 5}, Pilots: frame.Pilots{Spacing: 8}}.Layout()
	snr := make([]float64, layout.Symbols())
	for n := 0; n < len(snr); n += 10 {
		snr[n] = 100
	}
	if still, fast := leastError(snr, layout, 0, []mode{{1, 1}}), leastError(snr, layout, 0.03, []mode{{1, 1}}); fast < 50*still {
		t.Errorf("the bound is %g in fast fading and %g without", fast, still)
	}
}

func TestBoundEqualsTheWienerFilters(t *testing.T) {
	layout := frame.Header{Length: 100, Modulation: frame.Modulation{Bits: 5}, Pilots: frame.DefaultPilots}.Layout()
	const doppler, power, each = 0.004, 0.35, 20.0
	snr := make([]float64, layout.Symbols())
	var times []int
	for n := 0; n < len(snr); n += 19 {
		snr[n], times = each, append(times, n)
	}
	covariance := func(lag int) float64 { return power * math.J0(2*math.Pi*doppler*float64(lag)) }
	seen := mat.NewDense(len(times), len(times), nil)
	for i, a := range times {
		for k, b := range times {
			seen.Set(i, k, covariance(a-b))
		}
		seen.Set(i, i, power+1/each)
	}
	if err := seen.Inverse(seen); err != nil {
		t.Fatal(err)
	}
	var want float64
	for i := range layout.DataSymbols() {
		link := mat.NewVecDense(len(times), nil)
		for k, at := range times {
			link.SetVec(k, covariance(layout.Position(i)-at))
		}
		want += (power - mat.Inner(link, seen, link)) / float64(layout.DataSymbols())
	}
	if got := leastError(snr, layout, doppler, []mode{{power, 1}}); math.Abs(got/want-1) > 1e-3 {
		t.Errorf("got %g, want %g", got, want)
	}
	if got := leastError(snr, layout, 0, []mode{{math.Inf(1), 1}}); math.Abs(got*each*float64(len(times))-1) > 1e-12 {
		t.Errorf("a constant's bound is %g", got)
	}
}

func TestNoiseIsToldFromALead(t *testing.T) {
	delivering := func(frames ...int64) *score {
		var blocks []counts
		for _, n := range frames {
			blocks = append(blocks, counts{Frames: 10, Seen: 10, Delivered: n, GoodBits: 100 * n, Seconds: 1})
		}
		return newScore(blocks)
	}
	base := delivering(1, 9, 2, 8, 3, 7)
	if !delivering(2, 10, 3, 9, 4, 8).clearlyBeats(base) {
		t.Error("a lead in every block must count, however the blocks differ")
	}
	if delivering(9, 2, 9, 3, 8, 7).clearlyBeats(base) || base.clearlyBeats(base) {
		t.Error("a lead that comes and goes must not count")
	}
	if delivering(10, 10).clearlyBeats(delivering(9, 9)) {
		t.Error("two frames must not count")
	}
}

// outputs runs do with a fresh set of outputs and returns what it wrote.
func outputs(t *testing.T, do func(sweep.Outputs) error) string {
	t.Helper()
	var report bytes.Buffer
	dir := t.TempDir()
	out := sweep.Outputs{Report: &report, CSV: filepath.Join(dir, "t.csv"), TOML: filepath.Join(dir, "t.toml")}
	if err := do(out); err != nil {
		t.Fatal(err)
	}
	return report.String() + string(must(os.ReadFile(out.CSV))) + string(must(os.ReadFile(out.TOML)))
}

func checkShards(t *testing.T, j Job) (whole string) {
	t.Helper()
	whole = outputs(t, func(out sweep.Outputs) error {
		j := j
		j.Outputs, j.Workers = out, 3
		return j.Run(t.Context())
	})
	var files []string
	for i := 1; i <= 3; i++ {
		j.Shard, j.ShardFile, j.Workers = sweep.Shard{Index: i, Count: 3}, filepath.Join(t.TempDir(), "shard.json"), 1
		if err := j.Run(t.Context()); err != nil {
			t.Fatal(err)
		}
		files = append(files, j.ShardFile)
	}
	if merged := outputs(t, func(out sweep.Outputs) error { return Merge(must(sweep.Load(files)), out) }); merged != whole {
		t.Errorf("merged:\n%s\nwhole:\n%s", merged, whole)
	}
	return whole
}

func TestShardsMergeToTheWholeSweep(t *testing.T) {
	checkShards(t, small("sim.snr_db=11 frame.payload_bytes=100 sim.rx.phase_noise_hz=50", 8))
}

func TestGoldenShardStillMerges(t *testing.T) {
	got := outputs(t, func(out sweep.Outputs) error {
		return Merge(must(sweep.Load([]string{"testdata/tune-1-of-1.json"})), out)
	})
	if !strings.Contains(got, "Best of 2: pilot spacing 128,") || !strings.Contains(got, "\npilot_spacing = 128\n") {
		t.Error(got)
	}
}

func record(t *testing.T, sets string, frames int) (uri string, delivered int) {
	uri = "sigmf:" + filepath.Join(t.TempDir(), "capture")
	s := must(config.Load("", append(strings.Fields(sets), "radio.uri="+uri)))
	var air trial.Air
	link := must(trial.New(s, quiet))
	sink := must(must(s.OpenRadio(0, false, quiet)).OpenSink(t.Context(), s.SinkConfig(quiet)))
	if err := errors.Join(air.Transmit(link, frames), sink.Write(t.Context(), air.Samples), sink.Close(),
		air.Receive(link.Receiver, false, func(f *modem.Frame) {
			if f.OK {
				delivered++
			}
		})); err != nil {
		t.Fatal(err)
	}
	return uri, delivered
}

func TestARecordingComparesReceivers(t *testing.T) {
	uri, delivered := record(t, "sim.snr_db=10.5 frame.payload_bytes=300", 30)
	j := small("")
	j.Settings.Radio.URI = uri
	j.Estimators, j.Detectors = []estimate.Method{estimate.LS}, []polarsk.Algorithm{polarsk.SIC}
	r := ranked(t, j)
	if best, other := r.winner(), r.candidates[1]; !best.current || best.total.Delivered != int64(delivered) || other.withinNoise || other.total.Frames != 30 {
		t.Errorf("the live run delivered %d frames, and tune says\n%s", delivered, r.text(j.Settings))
	}
	if whole := checkShards(t, j); strings.Contains(whole, "perfect") || strings.Contains(whole, uri) {
		t.Error("a recording has no perfect knowledge, and must not become the winner's radio")
	}
	must(r.goodputFigure().Render("svg", 0))

	j.Settings.Radio.URI, _ = record(t, "", 0)
	if err := j.Run(t.Context()); !errors.Is(err, run.ErrDataMissing) || !strings.Contains(err.Error(), "no frame") {
		t.Errorf("a recording of noise gives %v", err)
	}
	j.CSV = strings.TrimPrefix(j.Settings.Radio.URI, "sigmf:") + ".sigmf-data"
	if err := j.Run(t.Context()); !errors.Is(err, outfile.ErrClash) {
		t.Errorf("writing over the recording gives %v", err)
	}
}

func TestRunFolderHoldsEverything(t *testing.T) {
	j := small("frame.payload_bytes=50", 64)
	j.RunDir, j.RunSpec.Command, j.RunSpec.Settings = filepath.Join(t.TempDir(), "run"), "tune", j.Settings.Print
	if err := j.Run(t.Context()); err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]string{
		"summary.json": `"goodput_bps"`, "tune.csv": "estimate_bound_db", "winner.toml": "pilot_spacing = 64",
		"tune.svg": "perfect knowledge", "tune-estimate.svg": "bound, with the data fed back",
	} {
		if text, err := os.ReadFile(filepath.Join(j.RunDir, name)); !bytes.Contains(text, []byte(want)) {
			t.Errorf("%s lacks %q (%v)", name, want, err)
		}
	}
}

func TestWithoutAWinnerNoSettingsAreWritten(t *testing.T) {
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for ctx, sets := range map[context.Context]string{cancelled: "", t.Context(): "sim.snr_db=-10 frame.payload_bytes=50"} {
		j := small(sets)
		j.TOML, j.Plots = filepath.Join(t.TempDir(), "best.toml"), figure.Plots{Paths: []string{filepath.Join(t.TempDir(), "t.svg")}}
		err := j.Run(ctx)
		if _, absent := os.Stat(j.TOML); !errors.Is(err, run.ErrDataMissing) || absent == nil {
			t.Errorf("%q gives %v, and the file %v", sets, err, absent)
		}
	}
}

func TestBadSweepsAreRefused(t *testing.T) {
	for want, change := range map[string]func(*Job){
		"pilot spacing is 30": func(j *Job) { j.Spacings = []int{30} },
		"candidates, over":    func(j *Job) { j.Spacings, j.PowersDB = make([]int, 100), make([]int, 100) },
		"--frames is 5":       func(j *Job) { j.Frames = 5 },
		"frames in all":       func(j *Job) { j.Grid, j.Frames = DefaultGrid(), MaxFrames },
		"polarsk merge":       func(j *Job) { j.Shard, j.TOML = sweep.Shard{Index: 1, Count: 2}, "t.toml" },
		"sim.cfo_hz":          func(j *Job) { j.Settings.Sim.CFOHz = 5e6 },
	} {
		j := small("", 8)
		change(&j)
		if err := j.Run(t.Context()); !errors.As(err, new(*config.Error)) && !errors.Is(err, rf.ErrConfig) || !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestATieGoesToTheBestEstimator(t *testing.T) {
	want := []estimate.Method{estimate.Turbo, estimate.DD, estimate.LMMSE, estimate.LS}
	if got := DefaultGrid().Estimators; !slices.Equal(got, want) {
		t.Errorf("the estimators are tried as %v", got)
	}
}
