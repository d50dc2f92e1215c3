package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/rf"
)

func execute(result error, args ...string) (status int, output string) {
	cmd := &cobra.Command{Use: "prog", Args: cobra.NoArgs}
	WithSettings(cmd, func(_ context.Context, s config.Settings, _ []string) error {
		cmd.Printf("m=%d", s.Modulation.M)
		return result
	})
	Aliases(cmd, append(ModeFlags, RadioFlags...)...)
	Defaults(cmd, "modulation.m=2")
	var b strings.Builder
	cmd.SetOut(&b)
	cmd.SetErr(&b)
	return Execute(context.Background(), cmd, args), b.String()
}

func TestPrecedenceAndStatus(t *testing.T) {
	file := filepath.Join(t.TempDir(), "a.toml")
	if err := os.WriteFile(file, []byte("modulation.m = 8"), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		args   string
		result error
		status int
		want   string
	}{
		{"", nil, 0, "m=2"},
		{"--config FILE", nil, 0, "m=8"},
		{"--set modulation.m=16 --config FILE", nil, 0, "m=16"},
		{"--m 32 --set modulation.m=16 --config FILE", nil, 0, "m=32"},
		{"--frequency 2.45GHz --print-config", errors.New("ran"), 0, "frequency = 2450000000"},
		{"--version", nil, 0, "prog " + run.Release + "\nbackends: sim sigmf zmq"},
		{"--nonsense", nil, 2, "prog --help"},
		{"surplus", nil, 2, "prog --help"},
		{"--m 3", nil, 2, "modulation.m is 3"},
		{"--set m", nil, 2, "section.key=value"},
		{"--config FILE.absent", nil, 2, "a.toml.absent"},
		{"", fmt.Errorf("gain: %w", rf.ErrConfig), 2, "gain"},
		{"", errors.New("unplugged"), 1, "prog: unplugged"},
		{"", fmt.Errorf("%w: frame 3", run.ErrDataMissing), 3, "frame 3"},
	} {
		args := strings.Fields(c.args)
		for i := range args {
			args[i] = strings.Replace(args[i], "FILE", file, 1)
		}
		if status, output := execute(c.result, args...); status != c.status || !strings.Contains(output, c.want) {
			t.Errorf("%q: status %d and %q, want %d and %q", c.args, status, output, c.status, c.want)
		}
	}
}

func TestCountFlag(t *testing.T) {
	for text, want := range map[string]int64{
		"2e6": 2e6, "1.5M": 15e5, "2 k": 2000, "1_000": 1000, "10 000": 1e4, "010": 10, "0": 0, "1.5": 0, "NaN": 0, "1e14": 0, "many": 0,
	} {
		var got int64
		if err := Count(&got, 1, 1e13).Set(text); got != want || (err != nil) != (want == 0) {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
}
