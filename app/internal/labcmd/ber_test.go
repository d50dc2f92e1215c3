package labcmd

import (
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/app/internal/cli"
)

func TestBERWritesTableCSVAndPlot(t *testing.T) {
	t.Chdir(t.TempDir())
	table, _ := labSucceeds(t, "ber --k 1 --snr 20,80 --nr 1 --symbols 2e5 --csv ber.csv --plot ber.svg")
	text := labFile(t, "ber.csv")
	if !strings.HasPrefix(text, "snr_db,bits,errors,ber,ber_lo,ber_hi,union_bound,paper_bound,") ||
		!strings.Contains(table, "800000") || !strings.Contains(labFile(t, "ber.svg"), "union bound") {
		t.Errorf("%s\n%s", table, text)
	}
	got := labColumns(t, text)
	for column, want := range map[string][2]float64{
		"bits": {8e5, 0}, "ber": {1.2675e-3, 0.18}, "union_bound": {1.5325853e-3, 1e-6}, "paper_bound": {1.0727875e-3, 1e-6},
	} {
		if near := math.Abs(got[column][0]/want[0]-1) <= want[1]; !near {
			t.Errorf("%s is %g, want %g", column, got[column][0], want[0])
		}
	}
	if hi := got["ber_hi"][1]; got["errors"][1] != 0 || got["ber_lo"][1] != 0 || hi < 3/8e5 || hi > 4/2e5 {
		t.Errorf("the point without errors:\n%s", text)
	}
}

func TestBERChannels(t *testing.T) {
	t.Chdir(t.TempDir())
	const identity = "h00_re,h00_im,h01_re,h01_im,h10_re,h10_im,h11_re,h11_im\n5,0,0,0,0,0,5,0\n"
	if err := os.WriteFile("h.csv", []byte(identity), 0o644); err != nil {
		t.Fatal(err)
	}
	rate := func(flags string) (ber, bound float64) {
		labSucceeds(t, "ber --snr 10 --symbols 5e4 --csv out.csv "+flags)
		got := labColumns(t, labFile(t, "out.csv"))
		return got["ber"][0], got["union_bound"][0]
	}
	qpsk := math.Erfc(math.Sqrt(10.0/4)) / 2 // each feed has half the energy
	for _, flags := range []string{"--channel awgn", "--channel-file h.csv", "--set sim.channel=fixed --set sim.matrix=0,1;1j,0"} {
		if ber, bound := rate("--k 1 " + flags); math.Abs(ber/qpsk-1) > 0.08 || !math.IsNaN(bound) {
			t.Errorf("%s: got %g and a bound of %g, want %g and none", flags, ber, bound, qpsk)
		}
	}
	for _, pair := range [][2]string{
		{"", "--detector sic"}, {"--nr 2", ""}, {"--set radio.channels=4", ""}, {"", "--x-db -20"},
		{"", "--csi-error-db -10"}, {"--csi-pilots 8", "--csi-pilots 1"},
		{"--scheme dpsm-qam", "--scheme dpsm-qam --detector mrc"}, {"--scheme dpsm-qam", "--scheme dpsm-qam --uni-polarized"},
	} {
		better, _ := rate(pair[0])
		if worse, _ := rate(pair[1]); worse < 1.05*better {
			t.Errorf("%q gives %g and %q gives %g", pair[0], better, pair[1], worse)
		}
	}
	if status, _, _ := labCall(t.Context(), "ber --channel-file h.csv --csv h.csv"); status != cli.StatusUsage || labFile(t, "h.csv") != identity {
		t.Errorf("writing over the channels gives status %d", status)
	}
}

func TestShardsMergeToTheUnshardedCounts(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, stop := range []string{"--symbols 70001", "--errors 300 --symbols 2e5"} {
		line := "ber --snr 10:8:34 --seed 7 " + stop
		table, _ := labSucceeds(t, line+" --workers 3 --csv whole.csv")
		for i := range 3 {
			labSucceeds(t, fmt.Sprintf("%s --workers 1 --shard %d/3", line, i))
		}
		merged, _ := labSucceeds(t, "merge ber-3-of-3.json ber-1-of-3.json ber-2-of-3.json --csv merged.csv")
		if got, want := labFile(t, "merged.csv"), labFile(t, "whole.csv"); got != want || merged != table {
			t.Errorf("%s: merged\n%s\nwhole\n%s", stop, got, want)
		}
		labSucceeds(t, line+" --x-db -3 --shard 3/3 --shard-file other.json")
		status, _, log := labCall(t.Context(), "merge ber-1-of-3.json ber-2-of-3.json other.json")
		if status != cli.StatusFailed || !strings.Contains(log, "channel.x_db is -4.5665 in one and -3") {
			t.Errorf("status %d: %s", status, log)
		}
	}
}

func TestBERKeepsItsResultsWhenInterrupted(t *testing.T) {
	t.Chdir(t.TempDir())
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	status, _, log := labCall(ctx, "ber --snr 5 --symbols 1e12 --csv out.csv --plot out.svg")
	if status != cli.StatusMissing || !strings.Contains(labFile(t, "out.csv"), "interrupted") {
		t.Errorf("status %d: %s", status, log)
	}
}

func TestBERRunFolder(t *testing.T) {
	t.Chdir(t.TempDir())
	const line = "ber --snr 10 --symbols 1000 --run first --csv first/mine.csv"
	labSucceeds(t, line)
	names, _ := filepath.Glob("first/*")
	want := []string{"first/ber.csv", "first/ber.svg", "first/mine.csv", "first/run.json", "first/settings.toml", "first/summary.json"}
	if !slices.Equal(names, want) || !strings.Contains(labFile(t, "first/settings.toml"), "'rayleigh'") {
		t.Errorf("the folder holds %v", names)
	}
	if status, _, _ := labCall(t.Context(), line); status != cli.StatusUsage {
		t.Errorf("a second run in the folder gives status %d", status)
	}
}
