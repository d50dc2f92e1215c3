package labcmd

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/app/internal/cli"
)

func TestWidebandChannelsReachEveryCommand(t *testing.T) {
	t.Chdir(t.TempDir())
	text := "time_s,frequency_hz,rx,tx,re,im\n"
	for i := range 2 * 8 * 4 {
		seconds, tone, rx, tx := i/32, i/4%8, i/2%2, i%2
		text += fmt.Sprintf("%d,%ge6,%d,%d,%g,0\n", seconds, 2.5*(float64(tone)-3.5), rx, tx, (1-0.8*float64(rx^tx))*(1+0.02*float64(tone)))
	}
	if err := os.WriteFile("room.csv", []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	const link = "loopback --test-frames 3 --payload-bytes 64 --snr 35 --set radio.sample_rate=20e6 "
	for _, c := range []struct {
		line   string
		status int
		want   string
	}{
		{link + "--set sim.channel=measured --set sim.file=room.csv", cli.StatusOK, "3 good"},
		{link + "--set sim.channel=cdl-d --set sim.delay_spread_s=10ns", cli.StatusOK, "holds one draw"},
		{link + "--set sim.channel=tdl-a --set sim.delay_spread_s=300", cli.StatusUsage, "as in 300ns"},
		{"inspect room.csv", cli.StatusOK, "8, from -8.75 MHz to 8.75 MHz"},
		{"ber --snr 10 --symbols 100 --channel-file room.csv", cli.StatusOK, "each tone counts as a flat channel"},
		{"ber --snr 10 --symbols 100 --channel cdl-a", cli.StatusUsage, "use polarsk tune or loopback"},
	} {
		if status, stdout, stderr := labCall(t.Context(), c.line); status != c.status || !strings.Contains(stdout+stderr, c.want) {
			t.Errorf("%s: status %d, want %d with %q:\n%s%s", c.line, status, c.status, c.want, stdout, stderr)
		}
	}
}
