package labcmd

import (
	"math"
	"os"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/app/internal/cli"
	"github.com/polarsk/transceiver/internal/store/calibration"
)

const crossedLink = "loopback --test-frames 12 --set sim.matrix=0.1,1;1,0.05j --set sim.random_phase=false" +
	" --set sim.tx.gain_db=0,-1.5 --set sim.tx.phase_deg=0,40 --set sim.tx.delay_samples=0,0.3"

func checkCalibration(t *testing.T, path string, want calibration.Antenna) calibration.Antenna {
	t.Helper()
	c, err := calibration.Read(path)
	if err != nil {
		t.Fatal(err)
	}
	got := c.Antennas[0]
	if got.Swapped != want.Swapped || math.Abs(got.GainDB-want.GainDB) > 0.1 || math.Abs(got.PhaseDeg-want.PhaseDeg) > 1 || math.Abs(got.DelayNs-want.DelayNs) > 10 {
		t.Errorf("%s holds %+v, want %+v", path, got, want)
	}
	return got
}

func TestCalibrateStraightensTheTransmitter(t *testing.T) {
	t.Chdir(t.TempDir())
	faults := calibration.Antenna{Swapped: true, GainDB: -1.5, PhaseDeg: 40, DelayNs: 150}
	labSucceeds(t, "calibrate --end tx --neutral --output tx.json")
	labSucceeds(t, crossedLink+" --set radio.tx_calibration=tx.json --record before")
	report, _ := labSucceeds(t, "calibrate --end tx --radio sigmf:before --set radio.tx_calibration=tx.json --output tx.json")
	for _, want := range []string{"are swapped", "dB weaker", "H leads V", "later than V", "cannot separate the two ends", "SIGHUP"} {
		if !strings.Contains(report, want) {
			t.Errorf("%q is missing from:\n%s", want, report)
		}
	}
	checkCalibration(t, "tx.json", faults)

	labSucceeds(t, crossedLink+" --set radio.tx_calibration=tx.json --record after")
	labSucceeds(t, "calibrate --end tx --radio sigmf:after --output left.json")
	if left := checkCalibration(t, "left.json", calibration.Antenna{}); max(left.HIntoV.DB(), left.VIntoH.DB()) > -40 {
		t.Errorf("leakage is left: %+v", left)
	}
	labSucceeds(t, "calibrate --end tx --radio sigmf:after --applied tx.json --output tx.json")
	checkCalibration(t, "tx.json", faults)
}

func TestCalibrateFailsClearlyAndKeepsTheOldFile(t *testing.T) {
	t.Chdir(t.TempDir())
	labSucceeds(t, "loopback --test-frames 2 --record short")
	labSucceeds(t, "loopback --test-frames 6 --record turned --set sim.channel=awgn --set sim.rotation_deg=42")
	labSucceeds(t, "calibrate --end rx --neutral --output rx.json")
	if err := os.WriteFile("old.json", []byte("old"), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, test := range []struct {
		flags  string
		status int
		want   string
	}{
		{"", cli.StatusUsage, "--end tx or --end rx"},
		{"--end both", cli.StatusUsage, "use tx or rx"},
		{"--end tx --frames 501", cli.StatusUsage, "5 to 500"},
		{"--end rx --applied rx.json", cli.StatusUsage, "goes with --end tx"},
		{"--end tx --applied rx.json", cli.StatusUsage, "is for the receive end"},
		{"--end tx --set radio.rx_calibration=old.json", cli.StatusUsage, "would overwrite"},
		{"--end tx --radio sigmf:short --output short.sigmf-data", cli.StatusUsage, "would overwrite"},
		{"--end tx --radio sigmf:short", cli.StatusMissing, "2 usable frames"},
		{"--end tx --radio sim:127.0.0.1:0 --timeout 20ms", cli.StatusMissing, "run txd"},
		{"--end tx --radio sigmf:turned", cli.StatusFailed, "align the antennas"},
	} {
		status, _, stderr := labCall(t.Context(), "calibrate --output old.json "+test.flags)
		if status != test.status || !strings.Contains(stderr, test.want) || labFile(t, "old.json") != "old" {
			t.Errorf("%s: status %d and %q, want %d and %q", test.flags, status, stderr, test.status, test.want)
		}
	}
}
