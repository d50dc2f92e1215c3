package tune

import (
	"context"
	"errors"
	"io"
	"log/slog"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/config"
	"github.com/polarsk/transceiver/internal/radio"
	"github.com/polarsk/transceiver/modem"
)

// groupFrames neighbouring frames of a recording count as one trial, because
// they share a channel.
const groupFrames = 5

// replay runs one receiver over the recording that the settings name, and
// returns the counts of each group of frames. Headers are read before the
// receiver's choices matter, so every receiver has the same groups.
func replay(ctx context.Context, s config.Settings, r Receiver, log *slog.Logger) (groups []counts, err error) {
	device, err := radio.Open(s, 0, log)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, device.Close()) }()
	source, err := device.OpenSource(ctx, radio.SourceConfig(s, log))
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, source.Close()) }()
	cfg, err := s.ReceiverConfig(source.Info())
	if err != nil {
		return nil, err
	}
	rx, err := modem.NewReceiver(r.configure(cfg), func(f *modem.Frame) {
		if f.Header.Kind == frame.End {
			return
		}
		if len(groups) == 0 || groups[len(groups)-1].Frames == groupFrames {
			groups = append(groups, counts{})
		}
		c := &groups[len(groups)-1]
		c.Frames++
		c.Seconds += float64(f.Header.Layout().Symbols()) / cfg.SymbolRateHz
		c.add(f)
	})
	if err != nil {
		return nil, err
	}
	defer rx.Close()

	buf, part := make([][]complex64, cfg.Channels), make([][]complex64, cfg.Channels)
	for c := range buf {
		buf[c] = make([]complex64, 16384)
	}
	for {
		n, gap, err := source.Read(ctx, buf)
		if err == io.EOF {
			rx.Flush()
			return groups, nil
		} else if err != nil {
			return nil, err
		}
		if gap.Lost {
			rx.Gap()
		}
		for c := range buf {
			part[c] = buf[c][:n]
		}
		rx.Write(part)
	}
}
