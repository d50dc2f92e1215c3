package labcmd

import (
	"os"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/app/internal/cli"
)

func TestCheckNamesOnlyAReportThatWasWritten(t *testing.T) {
	if _, err := os.Stat("/dev/full"); err != nil {
		t.Skip(err)
	}
	status, _, log := labCall(t.Context(), "devices --check sim: --duration 0.01 --report /dev/full")
	if status != cli.StatusFailed || !strings.Contains(log, "cannot write") || strings.Contains(log, "The report is in") {
		t.Errorf("status %d\n%s", status, log)
	}
}

func TestCheckTakesADurationWithAUnit(t *testing.T) {
	if status, _, log := labCall(t.Context(), "devices --check sim: --duration 25h"); status != cli.StatusUsage || !strings.Contains(log, "--duration is 90000") {
		t.Errorf("status %d\n%s", status, log)
	}
}
