package labcmd

import (
	"encoding/base64"
	"html"
	"math"
	"regexp"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/polarsk/transceiver/app/internal/cli"
	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/run"
)

// reportedRates returns the error-rate CSV from the report of one run.
func reportedRates(t *testing.T, dir string) map[string][]float64 {
	t.Helper()
	labSucceeds(t, "report --out page.html "+dir)
	page := labFile(t, "page.html")
	link := regexp.MustCompile(`-ber-1\.csv" href="data:text/csv;base64,([^"]*)"`).FindStringSubmatch(page)
	if link == nil {
		t.Fatal("the page has no error rates")
	}
	text, err := base64.StdEncoding.DecodeString(html.UnescapeString(link[1]))
	if err != nil {
		t.Fatal(err)
	}
	return labColumns(t, string(text))
}

// storeTruth copies a run with the simulator's own channel, at several instants
// of each frame, and its own noise level in place of the receiver's estimates.
func storeTruth(t *testing.T, from, to string) {
	t.Helper()
	check := func(err error) {
		if t.Helper(); err != nil {
			t.Fatal(err)
		}
	}
	r, err := run.Open(from)
	check(err)
	s, err := config.Load(r.Path(run.SettingsFile), nil)
	check(err)
	rateHz := float64(s.Radio.SampleRate)
	sim, err := hwsim.NewSimulator(s.Sim, hwsim.Stream{Channels: 2, SampleRateHz: rateHz, SymbolRateHz: rateHz / 2})
	check(err)
	w, err := run.Create(to, run.Spec{Command: run.Rxd, Settings: s.Print})
	check(err)
	h := make(hwsim.Matrix, 2)
	for f, err := range r.Frames() {
		check(err)
		noiseVar := run.Float(math.Pow(10, -s.Sim.SNRdB/10))
		for _, share := range []float64{0.3, 0.55, 0.8} {
			sim.TrueChannel(h, float64(f.Sample)+share*float64(f.Samples))
			f.H, f.NoiseVar = run.AppendMatrix(nil, h), []run.Float{noiseVar, noiseVar}
			check(w.Frame(&f))
		}
	}
	check(w.Close())
}

// snrAt returns the SNR at which a straight line through the logarithms of the
// rates near 1e-3 passes it. One bad channel can dent a single bin. Bins count only if the
// other curve has a rate there too.
func snrAt(t *testing.T, bins map[string][]float64, rates, other []float64) float64 {
	t.Helper()
	var x, y, weights []float64
	snrsDB := bins["mean_snr_db"]
	for i, rate := range rates {
		if snrsDB[i] > 16.5 && snrsDB[i] < 25.5 && rate > 0 && other[i] > 0 {
			x, y = append(x, snrsDB[i]), append(y, math.Log10(rate))
			// The logarithm of a count has about its inverse as variance.
			weights = append(weights, bins["frames"][i]*bins["raw_ber"][i])
		}
	}
	offset, slope := stat.LinearRegression(x, y, weights, false)
	return (-3 - offset) / slope
}

func TestMeasuredCurveIsWithinAFifthOfADecibelOfPerfectKnowledge(t *testing.T) {
	t.Chdir(t.TempDir())
	status, _, log := labCall(t.Context(), "loopback --test-frames 3200 --code-rate none --payload-bytes 512 --snr 20 "+
		"--set sim.channel=rayleigh --set sim.doppler_hz=20 --run air")
	if status != cli.StatusMissing {
		t.Fatalf("status %d\n%s", status, log)
	}
	storeTruth(t, "air", "truth")
	air, truth := reportedRates(t, "air"), reportedRates(t, "truth")
	for name, rates := range map[string][]float64{"logged": air["simulated_ber"], "true": truth["simulated_ber"]} {
		measured := snrAt(t, air, air["raw_ber"], rates)
		loss := measured - snrAt(t, air, rates, air["raw_ber"])
		t.Logf("1e-3 at %.2f dB, %.2f dB from simulation over the %s channels", measured, loss, name)
		if near := math.Abs(loss) < 0.2 && measured > 17 && measured < 25; !near {
			t.Error("that is too far")
		}
	}
}

func TestReportOfASweep(t *testing.T) {
	t.Chdir(t.TempDir())
	labSucceeds(t, "ber --snr 0,10 --symbols 1234 --run sweep")
	labSucceeds(t, "report sweep")
	if page := labFile(t, "report.html"); !strings.Contains(page, "<td>1234</td>") || !strings.Contains(page, "<svg") {
		t.Error("the page lacks the sweep")
	}
	if status, _, log := labCall(t.Context(), "report nowhere"); status != cli.StatusFailed || !strings.Contains(log, "--run") {
		t.Errorf("status %d: %s", status, log)
	}
}

func TestReportSparesTheInputsOfItsRuns(t *testing.T) {
	t.Chdir(t.TempDir())
	labSucceeds(t, "design --output c.json")
	labSucceeds(t, "ber --snr 5 --symbols 100 --scheme file --set modulation.file=c.json --run r")
	if _, _, log := labCall(t.Context(), "report r --out c.json"); !strings.Contains(log, "would overwrite") {
		t.Errorf("got %q", log)
	}
}
