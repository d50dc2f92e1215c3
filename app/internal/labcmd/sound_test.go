package labcmd

import (
	"encoding/json"
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/app/internal/cli"
	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/lab/sound"
	"github.com/polarsk/transceiver/polarsk/catalog"
)

// ray is a path with one Doppler shift.
type ray struct {
	h       hwsim.Matrix
	shiftHz float64
}

func (r ray) At(h hwsim.Matrix, seconds float64) {
	turn := cmplx.Rect(1, 2*math.Pi*r.shiftHz*seconds)
	for row := range h {
		h[row] = [2]complex128{turn * r.h[row%2][0], turn * r.h[row%2][1]}
	}
}

// The rays have delays in µs, powers, and shifts over sim.doppler_hz. Their X is -8 dB.
var rayDelays, rayPowers, rayShifts = []float64{0, 0.7, 1.9, 4.3}, []float64{0.45, 0.3, 0.2, 0.05}, []float64{0.9, -0.6, 0.1, -1}

var _, _ = hwsim.Models.Add(catalog.Entry[hwsim.ModelSpec]{Name: "rays", Part: hwsim.ModelSpec{Draw: func(cfg hwsim.Config, _ int) (paths []hwsim.Path) {
	rng := rand.New(rand.NewPCG(5, 5))
	for i, power := range rayPowers {
		gain := func(share float64) complex128 { return cmplx.Rect(math.Sqrt(power*share), 2*math.Pi*rng.Float64()) }
		x := math.Pow(10, -0.8)
		paths = append(paths, hwsim.Path{Channel: ray{hwsim.Matrix{{gain(1), gain(x)}, {gain(x), gain(1)}}, rayShifts[i] * cfg.DopplerHz}, DelayS: rayDelays[i] * 1e-6})
	}
	return paths
}}})

func raySpread(values []float64) float64 {
	var mean, square float64
	for i, v := range values {
		mean, square = mean+rayPowers[i]*v, square+rayPowers[i]*v*v
	}
	return math.Sqrt(square - mean*mean)
}

func sounded(t *testing.T, args string) (r sound.Result) {
	t.Helper()
	out, _ := labSucceeds(t, "sound --json "+args)
	if err := json.Unmarshal([]byte(out), &r); err != nil {
		t.Fatal(err)
	}
	return r
}

func isTheRays(t *testing.T, what string, r sound.Result, dopplerHz float64) {
	t.Helper()
	within(t, what+": the delay spread", float64(r.DelaySpreadS)*1e6, raySpread(rayDelays), 0.04)
	within(t, what+": the Doppler spread", float64(r.DopplerSpreadHz), dopplerHz*raySpread(rayShifts), 0.5+0.06*dopplerHz)
	within(t, what+": X", float64(r.XdB), -8, 0.3)
}

func TestSoundFindsTheRaysAndHwsimPlaysThem(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	labSucceeds(t, "loopback --test-frames 40 --set sim.channel=rays --set sim.doppler_hz=200 --set sim.cfo_hz=-31000 --set sim.clock_ppm=40 --samples --run "+dir+"/run")
	r := sounded(t, fmt.Sprintf("%s/run --csv %[1]s/room.csv --plot %[1]s/room.svg", dir))
	isTheRays(t, "samples", r, 200)
	within(t, "the clock", float64(r.ClockPPM), 40, 1)
	within(t, "the carrier", float64(r.CFOHz), -31000+200*0.195, 10)
	isTheRays(t, "log", sounded(t, dir+"/run/frames.jsonl"), 200)

	spectrum := labColumns(t, labFile(t, dir+"/room-doppler.csv"))
	for i, level := range spectrum["power_db"] {
		if level == 0 {
			within(t, "the strongest shift", spectrum["shift_hz"][i], 200*(0.9-0.195), 12)
		}
	}
	if !strings.HasPrefix(labFile(t, dir+"/room.svg.csv"), "series,delay_us,power_db") {
		t.Error("the profile's numbers are not beside it")
	}
	for _, file := range []string{"/room.csv", "/run"} {
		labSucceeds(t, "loopback --test-frames 40 --set sim.channel=measured --set sim.file="+dir+file+" --record "+dir+"/again")
		isTheRays(t, "replay of "+file, sounded(t, dir+"/again"), 200)
	}
	labSucceeds(t, "report "+dir+"/run --out "+dir+"/report.html")
	if page := labFile(t, dir+"/report.html"); !regexp.MustCompile(`(?s)Channel sounding.*Delay spread</dt><dd>1\.\d+ µs`).MatchString(page) {
		t.Error("the report has no sounding")
	}
}

func TestSoundIsNotMisledByTheRadios(t *testing.T) {
	for name, c := range map[string]struct {
		flags     string
		dopplerHz float64
	}{
		"still":          {"--set sim.cfo_hz=9000 --set sim.clock_ppm=-80", 0},
		"tuned far off":  {"--set pulse.samples_per_symbol=5 --set radio.sample_rate=5e6 --set sim.cfo_hz=210e3", 150},
		"lost samples":   {"--set sim.rx.loss_samples=21 --set sim.rx.loss_every_samples=60000", 150},
		"a file's bytes": {"", 150},
		"one channel":    {"--channels 1 --k 1 --m 2 --payload-bytes 400", 150},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir, input := t.TempDir(), "--test-frames 30"
			if c.flags == "" {
				input = "--input " + dir + "/file"
				if err := os.WriteFile(dir+"/file", make([]byte, 30<<10), 0o600); err != nil {
					t.Fatal(err)
				}
			}
			labCall(t.Context(), fmt.Sprintf("loopback %s --set sim.channel=rays --set sim.doppler_hz=%g --record %s/air %s", input, c.dopplerHz, dir, c.flags))
			isTheRays(t, name, sounded(t, dir+"/air"), c.dopplerHz)
		})
	}
}

func TestSoundGivesTheStatisticsOfAFlatChannel(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	labSucceeds(t, "loopback --test-frames 10 --set sim.matrix=1,0.2;0.2,1 --record "+dir+"/still")
	r := sounded(t, dir+"/still")
	within(t, "the condition number", float64(r.Condition), 1.2/0.8, 0.02)
	if r.DelaySpreadS != 0 || r.DopplerSpreadHz != 0 || r.KFactorDB < 40 || r.CoherenceBandwidthHz.Known() {
		t.Errorf("a still, flat channel gives %+v", r)
	}
	labCall(t.Context(), "loopback --test-frames 60 --set sim.channel=rician --set sim.rician_k_db=6 --set sim.doppler_hz=3000 --record "+dir+"/rice")
	r = sounded(t, dir+"/rice")
	const k = 3.98
	within(t, "the K factor", float64(r.KFactorDB), 6, 0.5)
	within(t, "the correlation of V to V with H to H", float64(r.Correlation[0][3]), k/(k+1), 0.03)
	within(t, "the Doppler spread", float64(r.DopplerSpreadHz), 3000/math.Sqrt(2*(k+1)), 100)

	labSucceeds(t, "loopback --test-frames 40 --set sim.rx.phase_noise_hz=30 --record "+dir+"/noisy")
	if r = sounded(t, dir+"/noisy"); len(r.Warnings) != 1 || !strings.Contains(r.Warnings[0], "oscillator") {
		t.Errorf("phase noise gives %q", r.Warnings)
	}
}

// A log's channel was once played a frame's matrix at a time, and far too slowly.
func TestTuneOnALogKeepsItsTiming(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	labCall(t.Context(), "loopback --test-frames 20 --set sim.channel=rayleigh --set sim.doppler_hz=6000 --set frame.pilot_spacing=16 --run "+dir+"/run")
	tune := "tune --spacing 16,512 --pilot-power 0 --training 0 --estimator lmmse --detector sd --frames 20 --set receiver.estimator=lmmse --csv " + dir + "/tune.csv --channel-file " + dir
	labSucceeds(t, tune+"/run")
	if c := labColumns(t, labFile(t, dir+"/tune.csv")); c["pilot_spacing"][2] != 512 || c["frames_ok"][2] != 0 || c["fer"][0] != 0 {
		t.Errorf("the spacings %v deliver %v", c["pilot_spacing"], c["frames_ok"])
	}
	old := regexp.MustCompile(`,"taps":.*`).ReplaceAllString(labFile(t, dir+"/run/frames.jsonl"), "}")
	if err := os.WriteFile(dir+"/old.jsonl", []byte(old), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, log := labSucceeds(t, tune+"/old.jsonl"); !strings.Contains(log, "pilots tuned on it will be too sparse") {
		t.Errorf("a log without taps gives %q", log)
	}
	if status, _, log := labCall(t.Context(), "sound "+dir+"/old.jsonl"); status != cli.StatusMissing || !strings.Contains(log, "no taps") {
		t.Errorf("sound has the status %d, and says %q", status, log)
	}
}

func TestTuneRanksTheLayoutsOfARecording(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	labCall(t.Context(), "loopback --test-frames 45 --modes pilot_spacing=4;pilot_spacing=24;pilot_spacing=400 --set sim.channel=rayleigh --set sim.doppler_hz=5000 --samples --run "+dir+"/run")
	labSucceeds(t, fmt.Sprintf("tune %s/run --estimator ls --detector sd --csv %[1]s/tune.csv --toml %[1]s/best.toml --plot %[1]s/plot.svg", dir))
	c := labColumns(t, labFile(t, dir+"/tune.csv"))
	if got := fmt.Sprint(c["pilot_spacing"], c["frames"]); got != "[24 24 4 4 400 400] [15 15 15 15 15 15]" || !strings.Contains(labFile(t, dir+"/best.toml"), "pilot_spacing = 24") {
		t.Errorf("the ranking is %s", got)
	}
	if n := strings.Count(labFile(t, dir+"/run/summary.json"), `"pilot_spacing"`); n != 3 {
		t.Errorf("the summary counts %d layouts apart", n)
	}
}

func TestSoundDoesNotMistakeTheRadiosForARoom(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ set, warning string }{
		{"pulse.rolloff=0.1", ""},
		{"sim.rx.loss_samples=[1] --set sim.rx.loss_every_samples=100000", ""},
		{"sim.rx.ramp_hz_per_s=[1500]", "all paths share"},
	} {
		dir := t.TempDir()
		labCall(t.Context(), "loopback --test-frames 60 --record "+dir+"/flat --set "+c.set) // a lost sample costs its frame
		r := sounded(t, dir+"/flat")
		within(t, c.set+": the delay spread in ns", float64(r.DelaySpreadS)*1e9, 0, 10)
		within(t, c.set+": the clock", float64(r.ClockPPM), 10, 1)
		if said := strings.Join(r.Warnings, "\n"); !strings.Contains(said, c.warning) || c.warning == "" && said != "" {
			t.Errorf("%s: the warnings are %q", c.set, said)
		}
	}
}

func TestReadersOfARunTakeItsSettingsAndSpareItsFiles(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	labSucceeds(t, "design --free --bits 3 --effort 0.05 --output "+dir+"/own.json")
	labSucceeds(t, fmt.Sprintf("loopback --test-frames 5 --scheme file --set modulation.file=%s/own.json --samples --run %[1]s/run", dir))
	for _, command := range []string{"sound", "tune --estimator ls --detector sd"} {
		labSucceeds(t, command+" "+dir+"/run")
		if status, _, said := labCall(t.Context(), fmt.Sprintf("%s %s/run --csv %[2]s/run/settings.toml", command, dir)); status == 0 || !strings.Contains(said, "would overwrite") {
			t.Errorf("%s: status %d, %s", command, status, said)
		}
	}
}
