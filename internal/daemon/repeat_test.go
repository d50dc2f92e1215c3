package daemon_test

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/internal/daemon"
	"github.com/polarsk/transceiver/internal/daemon/command"
	"github.com/polarsk/transceiver/internal/repeat"
	"github.com/polarsk/transceiver/internal/run"
)

func TestRepeatOfARunThatShedWork(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "live")
	live := daemon.OverloadedRun(t, dir)
	if live.Overruns == 0 || live.SinglePassSamples == 0 || live.FramesBad == 0 {
		t.Fatalf("live: %+v", live)
	}
	job := repeat.Job{Dir: dir, Log: io.Discard, Execute: func(ctx context.Context, _ run.Command, args []string) error {
		rxd := command.NewRxd()
		rxd.SetArgs(args)
		rxd.SetOut(io.Discard)
		rxd.SetErr(io.Discard)
		return rxd.ExecuteContext(ctx)
	}}
	if err := job.Run(t.Context()); err != nil {
		t.Fatal(err)
	}
	if err := os.Remove(filepath.Join(dir, run.EventsFile)); err != nil {
		t.Fatal(err)
	}
	if err := job.Run(t.Context()); err == nil || !strings.Contains(err.Error(), "(ok true) in place of") {
		t.Errorf("with every pass, the repeat gave %v", err)
	}
}
