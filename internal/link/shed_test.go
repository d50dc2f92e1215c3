package link_test

import (
	"context"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/internal/lab/repeat"
	"github.com/polarsk/transceiver/internal/link"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/run"
)

func TestRepeatOfARunThatShedWork(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "live")
	live := link.OverloadedRun(t, dir)
	if live.Overruns == 0 || live.SinglePassSamples == 0 || live.FramesBad == 0 {
		t.Fatalf("live: %+v", live)
	}
	job := repeat.Job{Dir: dir, Log: io.Discard, Execute: func(ctx context.Context, _ run.Command, args []string) error {
		flags := map[string]string{}
		for _, arg := range args {
			name, value, _ := strings.Cut(arg, "=")
			flags[name] = value
		}
		s, err := config.Load(flags["--config"], nil)
		if err != nil {
			return err
		}
		o := link.Reception{Replay: flags["--replay"], Outputs: link.Outputs{Run: flags["--run"]}}
		return link.Receive(ctx, s, o, link.Common{Log: slog.New(slog.DiscardHandler)})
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
