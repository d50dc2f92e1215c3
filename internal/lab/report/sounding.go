package report

import (
	"context"
	"errors"
	"io/fs"
	"strings"

	"github.com/polarsk/transceiver/internal/lab/sound"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/internal/store/sounding"
)

// addSounding shows what polarsk sound finds in the log, if that has taps.
func (s *section) addSounding(ctx context.Context, r *run.Run) error {
	feed := func(frames *sounding.Collector) error { return frames.AddLog(ctx, r.Path(run.FramesFile)) }
	err := sound.With(ctx, feed, func(a *sound.Analysis) error {
		g := group{Heading: "Channel sounding", Text: "From the taps in the log, on one carrier and one clock.", Table: a.EntryTable()}
		for _, warning := range a.Warnings {
			g.Text += " " + strings.ToUpper(warning[:1]) + warning[1:] + "."
		}
		for _, f := range a.Facts() {
			g.Facts = append(g.Facts, fact{f[0], f[1]})
		}
		var figures []namedFigure
		for i, f := range a.Figures() {
			if f != nil {
				figures = append(figures, namedFigure{"sound" + sound.Suffixes[i], f})
			}
		}
		return s.addGroup(g, figures...)
	})
	if err != nil && !errors.Is(err, sounding.ErrNoTaps) && !errors.Is(err, fs.ErrNotExist) && len(s.damage) == 0 {
		s.warnf("The channel could not be sounded: %v.", err)
	}
	return ctx.Err()
}
