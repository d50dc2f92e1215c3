package labcmd

import (
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/app/internal/cli"
)

func TestTuneFlagsReplaceTheDefaultLists(t *testing.T) {
	args := "--spacing 32:32:64 --pilot-power 0 --training 0 --estimator dd,LS --detector sd --frames 20 --payload-bytes 60 --csv "
	cmd := newTuneCommand()
	path := t.TempDir() + "/tune.csv"
	cmd.SetOut(io.Discard)
	cmd.SetErr(io.Discard)
	if status := cli.Execute(t.Context(), cmd, strings.Fields(args+path)); status != cli.StatusOK {
		t.Fatalf("status %d", status)
	}
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	var tried []string
	for _, row := range strings.Fields(string(text))[1:] {
		tried = append(tried, strings.Join(strings.Split(row, ",")[1:6], " "))
	}
	slices.Sort(tried)
	if want := []string{"32 0 0 dd sd", "32 0 0 ls sd", "32 0 0 turbo sd", "64 0 0 dd sd", "64 0 0 ls sd", "64 0 0 turbo sd"}; !slices.Equal(tried, want) {
		t.Errorf("tried %q", tried)
	}
}

func TestTuneRefusesBadFlags(t *testing.T) {
	for _, args := range []string{"--spacing 8.5", "--spacing 7", "--detector best", "--frames 1e13", "capture --spacing 8", "--radio hackrf:a,b"} {
		cmd := newTuneCommand()
		cmd.SetErr(io.Discard)
		if status := cli.Execute(t.Context(), cmd, strings.Fields(args)); status != cli.StatusUsage {
			t.Errorf("%s: status %d", args, status)
		}
	}
}

func TestTuneSaysWhatARecordingCannotTell(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	labSucceeds(t, "loopback --test-frames 10 --modes pilot_spacing=16;pilot_spacing=64,k=1,m=2 --record "+dir+"/both")
	out, log := labSucceeds(t, "tune --estimator ls --detector sd "+dir+"/both")
	if !strings.Contains(out, "not in the recording") || !strings.Contains(log, "different constellations") {
		t.Errorf("it printed\n%s\nand logged\n%s", out, log)
	}
}
