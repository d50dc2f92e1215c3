package labcmd

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/app/internal/cli"
	"github.com/polarsk/transceiver/internal/store/run"
)

func expectRepeat(t *testing.T, args string, status int, text string) {
	t.Helper()
	if got, _, stderr := labCall(t.Context(), "repeat "+args); got != status || !strings.Contains(stderr, text) {
		t.Errorf("repeat %s: status %d, want %d with %q:\n%s", args, got, status, text, stderr)
	}
}

func replaceInFile(t *testing.T, path, old, with string) {
	t.Helper()
	text := labFile(t, path)
	if !strings.Contains(text, old) {
		t.Fatalf("%s has no %q", path, old)
	}
	if err := os.WriteFile(path, []byte(strings.Replace(text, old, with, 1)), 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestRepeatSimulation(t *testing.T) {
	lab := t.TempDir()
	t.Chdir(lab)
	for name, text := range map[string]string{
		"room.csv": "h00_re,h00_im,h01_re,h01_im,h10_re,h10_im,h11_re,h11_im\n1,0,0.5,0,0,0.5,1,0\n",
		"my.toml":  "[sim]\nseed = 5\n",
	} {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	labSucceeds(t, "ber --config my.toml --snr 8,12 --symbols 5000 --channel-file room.csv --csv out.csv --run a")
	replaceInFile(t, "my.toml", "5", "6")
	replaceInFile(t, "out.csv", "snr_db", "mine")

	t.Chdir(t.TempDir())
	a := filepath.Join(lab, "a")
	expectRepeat(t, a+" --run b", cli.StatusOK, "identical")
	if labFile(t, "b/summary.json") != labFile(t, a+"/summary.json") || !strings.Contains(labFile(t, lab+"/out.csv"), "mine") {
		t.Error("the summaries differ, or the first run's output was overwritten")
	}
	expectRepeat(t, a+" --run b", cli.StatusUsage, "never overwritten")
	expectRepeat(t, a+" --run "+a+"/inner", cli.StatusUsage, "never changed")
	replaceInFile(t, lab+"/room.csv", "0.5", "0.9")
	expectRepeat(t, a, cli.StatusFailed, "has changed")
	expectRepeat(t, a+" --force", cli.StatusFailed, "the repeat differs")
	expectRepeat(t, lab, cli.StatusFailed, "not a run folder")
}

func TestRepeatLink(t *testing.T) {
	t.Chdir(t.TempDir())
	// At the lower level frames fail, so there are errors to match.
	const link = "loopback --test-frames 12 --payload-bytes 200 --snr 17 --sweep 0,-9 "
	for dir, flags := range map[string]string{"rerun": "", "replay": " --samples", "split": " --samples --split"} {
		if status, _, stderr := labCall(t.Context(), link+"--run "+dir+flags); status != cli.StatusOK && status != cli.StatusMissing {
			t.Fatal(stderr)
		}
		if !strings.Contains(labFile(t, dir+"/frames.jsonl"), `"ok":false`) {
			t.Fatal("no frame failed")
		}
		expectRepeat(t, dir, cli.StatusOK, "All 12 frames and the counts are identical")
	}
	expectRepeat(t, "replay --run again", cli.StatusOK, "--replay=")
	expectRepeat(t, "again", cli.StatusOK, "identical")

	replaceInFile(t, "replay/run.json", `"finished"`, `"killed"`)
	expectRepeat(t, "replay", cli.StatusOK, "did not finish. The 12 frames")
	replaceInFile(t, "split/summary.json", `"raw_errors": `, `"raw_errors": 1`)
	expectRepeat(t, "split", cli.StatusFailed, "raw_errors is")
	replaceInFile(t, "rerun/run.json", "--test-frames=12", "--test-frames=0")
	expectRepeat(t, "rerun", cli.StatusOK, "The 11 frames before its last one are identical")
	replaceInFile(t, "rerun/frames.jsonl", `"ok":false`, `"ok":true`)
	expectRepeat(t, "rerun", cli.StatusFailed, "in place of frame")
}

// The runs in testdata are as release 0.1.0 wrote them, but for work_dir.
func TestRepeatARunOfAnOlderRelease(t *testing.T) {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS("testdata/release-0.1.0")); err != nil {
		t.Fatal(err)
	}
	t.Chdir(dir)
	for name, frames := range map[string]string{"loopback": "4", "rxd": "2", "tune": "40"} {
		status, _, stderr := labCall(t.Context(), "repeat "+name)
		table := strings.Join(strings.Fields(stderr), " ")
		if status != cli.StatusOK || !strings.Contains(stderr, "the receiver has changed") ||
			!strings.Contains(table, "version 0.1.0 "+run.Release+" frames_ok "+frames+" "+frames+" ") {
			t.Errorf("%s: status %d:\n%s", name, status, stderr)
		}
	}

	replaceInFile(t, "tune/summary.json", `"frames_ok": 20`, `"frames_ok": 21`)
	expectRepeat(t, "tune", cli.StatusFailed, "40 in place of 41")
	replaceInFile(t, "tune/summary.json", `"estimator": "dd"`, `"estimator": "gone"`)
	expectRepeat(t, "tune", cli.StatusOK, "20 now, and 20 then")

	replaceInFile(t, "rxd/summary.json", `"frames_ok": 2`, `"frames_ok": 3`)
	expectRepeat(t, "rxd", cli.StatusFailed, `fewer frames arrive than with version "0.1.0": 2 in place of 3`)
	expectRepeat(t, "rxd", cli.StatusFailed, "estimator, dd, is a baseline")

	replaceInFile(t, "loopback/summary.json", `"frames_ok": 4`, `"frames_ok": 3`)
	expectRepeat(t, "loopback", cli.StatusOK, "4 now, and 3 then")
	replaceInFile(t, "loopback/run.json", `"0.1.0"`, `"`+run.Release+`"`)
	expectRepeat(t, "loopback", cli.StatusFailed, "the repeat differs")

	// A killed run has only its log, and the repeat goes on past the end of that.
	replaceInFile(t, "loopback/run.json", `"`+run.Release+`"`, `"0.1.0"`)
	replaceInFile(t, "loopback/run.json", `"finished"`, `"killed"`)
	replaceInFile(t, "loopback/run.json", "--test-frames=4", "--test-frames=9")
	expectRepeat(t, "loopback", cli.StatusOK, "4 now, and 4 then")
	replaceInFile(t, "loopback/settings.toml", "snr_db = 25.0", "snr_db = 2.0")
	expectRepeat(t, "loopback", cli.StatusFailed, "0 in place of 4")
}

func TestRepeatFindsEveryKindOfInputFromElsewhere(t *testing.T) {
	lab := filepath.Join(t.TempDir(), "odd, name: one")
	if err := errors.Join(os.Mkdir(lab, 0o700), os.Mkdir(lab+"/spool", 0o700)); err != nil {
		t.Fatal(err)
	}
	t.Chdir(lab)
	if err := os.WriteFile("room.csv", []byte("h00_re,h00_im,h01_re,h01_im,h10_re,h10_im,h11_re,h11_im\n1,0,0.5,0,0,0.5,1,0\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	const small, tune = " --payload-bytes 60", "tune --estimator ls --detector sd "
	for _, line := range []string{
		"design --k 1 --m 4 --output c.json", "calibrate --end tx --neutral --output tx.json", "calibrate --end rx --neutral --output rx.json",
		"loopback --run file --input room.csv --repeat 2 --set receiver.spool_dir=spool --scheme file --set modulation.file=c.json " +
			"--set radio.tx_calibration=tx.json --set radio.rx_calibration=rx.json --set sim.channel=measured --set sim.file=room.csv" + small,
		"loopback --run modes --test-frames 4 --modes m=2;file=c.json --record air --split" + small,
		tune + "--run collection air --set receiver.constellations=c.json",
		tune + "--run raw cf32_le:air-v.sigmf-data,air-h.sigmf-data",
		"faults --run faults --only snr --frames 1 --set sim.channel=measured --set sim.file=room.csv" + small,
		"faults --run idle --only snr --frames 1 --shard 2/2",
	} {
		labSucceeds(t, line)
	}

	elsewhere := t.TempDir()
	t.Chdir(elsewhere)
	for _, name := range []string{"file", "modes", "collection", "raw", "faults", "idle"} {
		job := NewPolarsk()
		var log strings.Builder
		job.SetOut(io.Discard)
		job.SetErr(writerFunc(func(p []byte) (int, error) {
			if here, _ := os.Getwd(); here != elsewhere {
				t.Errorf("repeat moved the process to %s", here)
			}
			return log.Write(p)
		}))
		args := []string{"repeat", filepath.Join(lab, name), "--run", name}
		if status := cli.Execute(t.Context(), job, args); status != cli.StatusOK || !strings.Contains(log.String(), "identical") {
			t.Fatalf("%s: status %d\n%s", name, status, &log)
		}
		expectRepeat(t, name, cli.StatusOK, "identical") // a repeat is a run like any other
		manifest, err := os.ReadFile(filepath.Join(name, "run.json"))
		if n := strings.Count(string(manifest), "odd, name"); err != nil || n != 1 {
			t.Errorf("%s could not move with its inputs: %v\n%s", name, err, manifest)
		}
	}
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }
