package labcmd

import (
	"context"
	"encoding/json"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/app/internal/cli"
	"github.com/polarsk/transceiver/internal/store/run"
)

const shortFrames = " --payload-bytes 200"

func compared(t *testing.T, flags string) map[string][]float64 {
	t.Helper()
	path := t.TempDir() + "/compare.csv"
	labSucceeds(t, "compare --csv "+path+shortFrames+" "+flags)
	return labColumns(t, labFile(t, path))
}

func within(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.4g, want %.4g within %.2g", what, got, want, tolerance)
	}
}

func TestCompareAgreesWithTheoryAndWithLoopback(t *testing.T) {
	t.Parallel()
	// QPSK on each feed: four binary channels, which carry half a bit each at an Eb/N0 of 0.187 dB.
	c := compared(t, "--modes k=1,m=4,rate=none --channel awgn --snr -20,3.197,12,30 --frames 50")
	within(t, "the capacity", c["capacity_bits_per_symbol"][1], 2, 0.03)
	within(t, "the raw BER", c["raw_ber"][2], 0.5*math.Erfc(math.Sqrt(math.Pow(10, 1.2)/4)), 7e-4)
	within(t, "the BER of missed frames", c["ber"][0], 0.5, 0)
	// Preamble and header, 408 data symbols, and 13 pairs of pilots.
	within(t, "the goodput", c["goodput_bits_per_symbol"][3], 1600.0/(320+408+26), 1e-6)
	within(t, "Eb/N0", c["ebn0_db"][3], 30-10*math.Log10(1600.0/754), 1e-6)
	within(t, "the limit after 50 good frames", c["fer_hi"][3], 1-math.Pow(0.025, 1.0/50), 0.005)

	c = compared(t, "--modes k=2 --snr 8.9 --frames 300")
	path := t.TempDir() + "/summary.json"
	labCall(t.Context(), "loopback --snr 8.9 --test-frames 300 --summary "+path+shortFrames)
	var s run.Summary
	if err := json.Unmarshal([]byte(labFile(t, path)), &s); err != nil || c["fer"][0] < 0.1 || c["fer"][0] > 0.9 {
		t.Fatalf("%v, with a FER of %g", err, c["fer"][0])
	}
	within(t, "the loopback's FER", 1-float64(s.FramesOK)/300, c["fer"][0], 0.8*(c["fer_hi"][0]-c["fer_lo"][0]))
}

func TestPeaksCostPowerAndLeakage(t *testing.T) {
	t.Parallel()
	const modes = "--modes k=1,m=8;scheme=dual-qam,k=1,m=8 --frames 10 "
	mean, peak := compared(t, modes+"--snr 12"), compared(t, modes+"--snr 12 --power peak")
	// numpy gives these for txd's recordings, after resampling to 16 samples a symbol.
	within(t, "the PAPR of PolarSK", mean["papr_db"][0], 3.43, 0.2)
	within(t, "the PAPR of QAM", mean["papr_db"][1], 5.27, 0.2)
	within(t, "PolarSK's Es/N0 at equal peak", peak["esn0_db"][0], 12, 0)
	within(t, "QAM's", peak["esn0_db"][1], 12+mean["papr_db"][0]-mean["papr_db"][1], 0.1)
	if peak["raw_ber"][1] < 1.2*mean["raw_ber"][1] || peak["capacity_bits_per_symbol"][1] > mean["capacity_bits_per_symbol"][1]-0.3 {
		t.Errorf("at equal peak %v, and at equal mean %v", peak, mean)
	}
	c := compared(t, modes+"--snr 24 --vary sim.tx.saturation_db=0dB,40")
	if aclr, raw := c["aclr_db"], c["raw_ber"]; !(aclr[2] < aclr[0]-1 && aclr[0] < 30 && aclr[1] > 48 && raw[2] > 1e-3+10*raw[0] && raw[3] < 1e-4) {
		t.Errorf("ACLR %v and raw BER %v", aclr, raw)
	}
	within(t, "the value that was swept", c["sim.tx.saturation_db"][3], 40, 0)
}

func TestShardsOfCompareResumeAndMerge(t *testing.T) {
	t.Chdir(t.TempDir())
	const line = "compare --channel tdl-a --snr 14 --vary sim.delay_spread_s=100ns:400ns:500ns --frames 35" + shortFrames
	whole, _ := labSucceeds(t, line+" --csv whole.csv --run stored")
	labSucceeds(t, line+" --shard 1/2")
	stopped, stop := context.WithCancel(t.Context())
	stop()
	if status, _, _ := labCall(stopped, line+" --shard 2/2"); status != cli.StatusMissing {
		t.Fatalf("an interrupted shard has the status %d", status)
	}
	if _, _, log := labCall(t.Context(), "merge compare-1-of-2.json compare-2-of-2.json"); !strings.Contains(log, "run --shard 2/2 again") {
		t.Errorf("merge says %q", log)
	}
	labSucceeds(t, line+" --shard 2/2")

	// Take the last block from each point, as a signal might have.
	var shard map[string]json.RawMessage
	var points [][]json.RawMessage
	if json.Unmarshal([]byte(labFile(t, "compare-2-of-2.json")), &shard) != nil || json.Unmarshal(shard["points"], &points) != nil {
		t.Fatal("the shard is not JSON")
	}
	for i := range points {
		points[i] = points[i][:1]
	}
	shard["interrupted"] = []byte("true")
	shard["points"], _ = json.Marshal(points)
	data, _ := json.Marshal(shard)
	if err := os.WriteFile("compare-2-of-2.json", data, 0o600); err != nil {
		t.Fatal(err)
	}
	if _, log := labSucceeds(t, line+" --shard 2/2"); !strings.Contains(log, "resuming compare-2-of-2.json, which holds 4 blocks") {
		t.Errorf("the shard says %q", log)
	}
	merged, _ := labSucceeds(t, "merge compare-1-of-2.json compare-2-of-2.json --csv merged.csv --plot merged.svg")
	if merged != whole || labFile(t, "merged.csv") != labFile(t, "whole.csv") || labColumns(t, labFile(t, "merged-ber.csv"))["delay_spread_s"][1] != 5e-7 {
		t.Errorf("merged:\n%swhole:\n%s", merged, whole)
	}
	labSucceeds(t, "repeat stored")
}

func TestCompareRefusesWhatItCannotDo(t *testing.T) {
	for flags, want := range map[string]string{
		"--power rms":                            "mean or peak",
		"--target ser=0.1":                       "such as fer=0.01",
		"--modes k=3":                            "1, 2, 4 or 8",
		"--vary sim.dopler_hz=1,2":               "did you mean sim.doppler_hz",
		"--vary sim.doppler_hz=1,2":              "needs a fading channel",
		"--vary sim.x_db":                        "a setting and its values",
		"--vary sim.x_db=1,2 --snr 0:2:4":        "give --snr one value",
		"--snr 0:0:4":                            "a step that is not 0",
		"--snr 0:0.1:90 --frames 1e6":            "over the limit",
		"--estimator command":                    "needs --estimator-command",
		"--set sim.tx.amplifier_file=absent.csv": "set sim.tx.amplifier to table",
	} {
		if status, _, log := labCall(t.Context(), "compare "+flags); status != cli.StatusUsage || !strings.Contains(log, want) {
			t.Errorf("%s: status %d, and %q", flags, status, log)
		}
	}
}

func TestStrongPilotsAreNoFreePower(t *testing.T) {
	t.Parallel()
	path := t.TempDir() + "/both.csv"
	labSucceeds(t, "compare --snr 12 --frames 2 --modes pilot_spacing=8;pilot_spacing=8,pilot_power_db=6 --csv "+path)
	for _, esn0 := range labColumns(t, labFile(t, path))["esn0_db"][:2] {
		within(t, "Es/N0", esn0, 12, 0.05)
	}
}

func TestAFailedEstimatorLeavesEarlierResults(t *testing.T) {
	t.Parallel()
	for _, line := range []string{"compare --snr 20 --frames 5 --csv ", "loopback --test-frames 5 --export "} {
		path := t.TempDir() + "/earlier"
		if err := os.WriteFile(path, []byte("kept"), 0o666); err != nil {
			t.Fatal(err)
		}
		if status, _, said := labCall(t.Context(), line+path+" --estimator-command false"); status == 0 || labFile(t, path) != "kept" || strings.Contains(said, "receiver.estimator = ") {
			t.Errorf("%s: status %d, and the file holds %.20q\n%s", line, status, labFile(t, path), said)
		}
	}
}
