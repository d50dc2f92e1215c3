package labcmd

import (
	"cmp"
	"context"
	"encoding/csv"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/polarsk/transceiver/app/internal/cli"
)

// labCall runs a command line whose words hold no spaces.
func labCall(ctx context.Context, line string) (status int, stdout, stderr string) {
	var out, log strings.Builder
	root := NewPolarsk()
	root.SetOut(&out)
	root.SetErr(&log)
	status = cli.Execute(ctx, root, strings.Fields(line))
	return status, out.String(), log.String()
}

func labSucceeds(t *testing.T, line string) (stdout, stderr string) {
	t.Helper()
	status, stdout, stderr := labCall(t.Context(), line)
	if status != cli.StatusOK {
		t.Fatalf("%s: status %d\n%s", line, status, stderr)
	}
	return stdout, stderr
}

func labFile(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// labColumns reads CSV text by column. An empty field or a word is NaN.
func labColumns(t *testing.T, text string) map[string][]float64 {
	t.Helper()
	rows, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	columns := map[string][]float64{}
	for _, row := range rows[1:] {
		for i, field := range row {
			x, err := strconv.ParseFloat(field, 64)
			if err != nil {
				x = math.NaN()
			}
			columns[rows[0][i]] = append(columns[rows[0][i]], x)
		}
	}
	return columns
}

func TestEveryCommandTakesTheSettingsFlags(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := os.WriteFile("a.toml", []byte("[sim]\nseed = 77\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, cmd := range NewPolarsk().Commands() {
		out, _ := labSucceeds(t, cmd.Name()+" --config a.toml --set frame.payload_bytes=333 --print-config")
		if !strings.Contains(out, "seed = 77") || !strings.Contains(out, "payload_bytes = 333") || cmd.Example == "" {
			t.Errorf("%s has the example %q and prints\n%s", cmd.Name(), cmd.Example, out)
		}
	}
}

func TestSettingsWithoutEffectDrawAWarning(t *testing.T) {
	t.Chdir(t.TempDir())
	settings, _ := labSucceeds(t, "--print-config")
	if err := os.WriteFile("link.toml", []byte(settings), 0o600); err != nil {
		t.Fatal(err)
	}
	const ber = "ber --snr 5 --symbols 100 "
	labSucceeds(t, "design --output c.json")
	labSucceeds(t, ber+"--shard 1/1")
	for line, want := range map[string]string{
		ber + "--config link.toml":                    "--channel rayleigh",
		ber + "--set sim.snr_db=12":                   "--snr",
		ber + "--set radio.channels=1":                "both V and H",
		ber + "--set frame.code_rate=1/2":             "no frames, code",
		ber + "--set modulation.file=c.json":          "--scheme file",
		"design --set modulation.file=c.json":         "--scheme file",
		"merge ber-1-of-1.json --config link.toml":    "no effect",
		ber + "--config link.toml --channel rayleigh": "",
		ber + "--set sim.channel=fixed":               "",
	} {
		if _, log := labSucceeds(t, line); !strings.Contains(log, want) || strings.Contains(log, "warning") != (want != "") {
			t.Errorf("%s: want a warning with %q, got\n%s", line, want, log)
		}
	}
}

func TestLabCommandsRefuseBadFlags(t *testing.T) {
	t.Chdir(t.TempDir())
	for line, want := range map[string]string{
		"ber --snr 0:0:10":                   "--snr",
		"ber --snr 0:1e-9:10":                "--snr",
		"ber --snr inf":                      "--snr",
		"ber --nr 0":                         "--nr",
		"ber --nr 99999999999":               "--nr",
		"ber --symbols 0":                    "whole number",
		"ber --workers 100000":               "1024",
		"ber --detector mrc":                 "one feed at a time",
		"ber --csi-error-db nan":             "--csi-error-db",
		"ber --plot out.gif":                 "svg, pdf or png",
		"ber --shard 5/4":                    "I/N",
		"ber --shard 1/4 --csv out.csv":      "polarsk merge",
		"ber --uni-polarized --channel awgn": "rayleigh",
		"ber --channel-file none.csv":        "none.csv",
		"merge a.json --csv a.json":          "overwrite",
		"paper --only everything":            "constellations",
		"paper --only measured":              "--measured",
		"paper --format=":                    "svg, pdf and png",
		"paper --out -":                      "folder",
		"paper --band 1GHz":                  "--measured",
		"ber --ports S31,S32,S41,S42":        "--channel-file",
		"tune --plot out.gif":                "svg, pdf or png",
		"tune --shard 1/2 --toml a.toml":     "polarsk merge",
		"merge a.json --plot out.gif":        "svg, pdf or png",
		"merge":                              "polarsk merge SHARD...",
		"inspect a b":                        "polarsk inspect FILE",
		"faults --frames 1e9":                "--frames is 1000000000",
		"calibrate --end tx --timeout 0":     "--timeout is 0s",
		"paper --format gif":                 "svg, pdf or png",
	} {
		if status, _, log := labCall(t.Context(), line); status != cli.StatusUsage || !strings.Contains(log, want) {
			t.Errorf("%s: status %d, %s", line, status, log)
		}
	}
	if left, _ := filepath.Glob("*"); len(left) > 0 {
		t.Errorf("refused commands left %v", left)
	}
}

func TestInterruptedCommandsShareAStatus(t *testing.T) {
	t.Chdir(t.TempDir())
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for _, line := range []string{"ber", "tune", "faults", "paper", "design --k 4 --m 16", "design --free --bits 4"} {
		if status, _, log := labCall(ctx, line); status != cli.StatusMissing {
			t.Errorf("%s: status %d, %s", line, status, log)
		}
	}
}

func TestNoCommandOverwritesAFileOfAMeasuredFolder(t *testing.T) {
	t.Chdir(t.TempDir())
	const network = "# GHz RI\n1 0 0 0 0 0 0 0 0\n0 0 0 0 0 0 0 0\n0.1 0 1 0 0 0 0 0\n1 0 0.1 0 0 0 0 0\n"
	if err := cmp.Or(os.Mkdir("room", 0o700), os.WriteFile("room/1.s4p", []byte(network), 0o600)); err != nil {
		t.Fatal(err)
	}
	for _, line := range []string{
		"ber --symbols 10 --csv", "ber --symbols 10 --shard 1/2 --shard-file", "tune --spacing 32 --frames 20 --toml",
		"faults --only spin --frames 1 --csv", "design --output", "calibrate --end tx --neutral --output",
	} {
		status, _, log := labCall(t.Context(), line+" room/1.s4p --set sim.channel=measured --set sim.file=room")
		if status != cli.StatusUsage || labFile(t, "room/1.s4p") != network {
			t.Fatalf("%s: status %d, %s", line, status, log)
		}
	}
}

// Back-quotes in a flag's usage name its value, so they cannot quote an example.
func TestPlaceholdersAreNotValues(t *testing.T) {
	for _, cmd := range NewPolarsk().Commands() {
		cmd.Flags().VisitAll(func(f *pflag.Flag) {
			if name, _ := pflag.UnquoteUsage(f); strings.Contains(f.Usage, "`") && name != strings.ToUpper(name) && f.Name != "set" {
				t.Errorf("%s --help shows --%s %s", cmd.Name(), f.Name, name)
			}
		})
	}
}

func TestOnlyDaemonsSpeakOfSignals(t *testing.T) {
	for _, cmd := range NewPolarsk().Commands() {
		if usages := cmd.Flags().FlagUsages(); cmd.Flags().Lookup("http") == nil && strings.Contains(usages, "SIGHUP") {
			t.Errorf("%s does not answer SIGHUP, but has the flags\n%s", cmd.Name(), usages)
		}
	}
}
