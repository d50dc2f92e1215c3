package tune

import (
	"cmp"
	"context"
	"log/slog"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/link"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/rf"
)

// groupFrames neighbouring frames of one layout in a recording count as one trial, because
// they share a channel.
const groupFrames = 5

// replay runs one receiver over the recording that the settings name, and
// returns the counts of each group of frames. Headers are read before the
// receiver's choices matter, so every receiver has the same groups.
func replay(ctx context.Context, s config.Settings, r Receiver, log *slog.Logger) (groups []counts, err error) {
	var cfg modem.ReceiverConfig
	latest := map[frame.Pilots]int{} // the group of each layout
	var first frame.Header
	mixed := false
	count := func(f *modem.Frame) {
		if f.Header.Kind == frame.End {
			return
		}
		layout := f.Header.Pilots
		if len(groups) == 0 {
			first = f.Header
		}
		mixed = mixed || layout != first.Pilots && (f.Header.Modulation != first.Modulation || f.Header.Rate != first.Rate)
		if i, ok := latest[layout]; !ok || groups[i].Frames == groupFrames {
			latest[layout], groups = len(groups), append(groups, counts{Layout: layout})
		}
		c := &groups[latest[layout]]
		c.Frames++
		c.Seconds += float64(f.Header.Layout().Symbols()) / cfg.SymbolRateHz
		c.add(f)
	}
	// With one worker the receiver has nothing to close.
	err = link.Listen(ctx, s, log, func(info rf.Info) (link.Listener, error) {
		if cfg, err = s.ReceiverConfig(info); err != nil {
			return nil, err
		}
		return modem.NewReceiver(r.configure(s, cfg), count)
	})
	if mixed {
		log.Warn("the layouts were sent with different constellations or codes, so goodput ranks those too: to judge the pilots, vary nothing else in --modes")
	}
	return groups, cmp.Or(err, ctx.Err())
}
