package link

import (
	"fmt"
	"log/slog"
	"math"
	"strings"
	"time"

	"github.com/polarsk/transceiver/internal/link/transfer"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/modem"
)

// remindPeriod is how long a diagnosis is not repeated in the log.
const remindPeriod = 30 * time.Second

// interval is what has happened since the last status line.
type interval struct {
	run.Quality
	lost        []transfer.Range
	lostUnnamed int64
}

// statusLog tells the user each second how the link is doing.
type statusLog struct {
	log      *slog.Logger
	recent   interval
	at       time.Time   // of the last status line
	previous run.Summary // then
	said     map[modem.Cause]time.Time
}

func (l *statusLog) lost(frames transfer.Range) {
	switch n := len(l.recent.lost); {
	case n > 0 && l.recent.lost[n-1].Last+1 == frames.First:
		l.recent.lost[n-1].Last = frames.Last
	case n < maxNamed:
		l.recent.lost = append(l.recent.lost, frames)
	default:
		l.recent.lostUnnamed += frames.Last - frames.First + 1
	}
}

func (l *statusLog) forgetLost() { l.recent.lost, l.recent.lostUnnamed = nil, 0 }

// report logs the numbers by which an antenna is aligned, and what has gone wrong.
func (l *statusLog) report(now time.Time, s run.Summary, channels []modem.Level, findings []modem.Finding, waiting, dropped int64) {
	was, recent := l.previous, l.recent
	var levels []string
	peak, clipped := math.Inf(-1), 0.0
	for _, c := range channels {
		levels = append(levels, rounded(c.PowerDBFS, 1))
		peak, clipped = max(peak, c.PeakDBFS), max(clipped, c.ClippedShare)
	}
	attrs := []any{"ok", s.FramesOK, "bad", s.FramesBad, "missed", s.FramesMissed}
	if s.FramesStray > 0 {
		attrs = append(attrs, "stray", s.FramesStray)
	}
	if waiting > 0 {
		attrs = append(attrs, "waiting", waiting)
	}
	if recent.SNRdB.N > 0 {
		attrs = append(attrs, "snr_db", rounded(recent.SNRdB.Value(), 1), "x_db", rounded(recent.XdB.Value(), 1),
			"cond", rounded(recent.Condition.Value(), 1), "cfo_hz", rounded(recent.CFOHz.Value(), 0))
	}
	if s.Samples > was.Samples {
		attrs = append(attrs, "level_dbfs", strings.Join(levels, "/"), "peak_dbfs", rounded(peak, 1))
		if clipped > 0 {
			attrs = append(attrs, "clipped", fmt.Sprintf("%.2g%%", 100*clipped))
		}
	} else {
		attrs = append(attrs, "samples", "none")
	}
	if e := recent.Errors; e.Bits > 0 {
		attrs = append(attrs, "ber", fmt.Sprintf("%.1e", e.BER()), "raw_ber", fmt.Sprintf("%.1e", e.RawBER()))
	} else {
		attrs = append(attrs, "kbit_s", rounded(float64(s.Bytes-was.Bytes)*8e-3/now.Sub(l.at).Seconds(), 0))
	}
	l.log.Info("status", attrs...)
	l.warn(now, s, findings, dropped)
	l.previous, l.at, l.recent = s, now, interval{lost: recent.lost[:0]}
}

// warn logs at most a few lines a second, however much goes wrong.
func (l *statusLog) warn(now time.Time, s run.Summary, findings []modem.Finding, dropped int64) {
	was := l.previous
	if len(l.recent.lost) > 0 {
		t := transfer.Report{Ended: true, Missing: l.recent.lost, Lost: l.recent.lostUnnamed}
		for _, m := range t.Missing {
			t.Lost += m.Last - m.First + 1
		}
		l.log.Warn("frames lost", "frames", t.MissingText(maxNamed))
	}
	switch {
	case s.Overruns > was.Overruns:
		l.log.Warn("overload: dropped blocks of samples: "+run.OverloadCure, "overruns", s.Overruns, "samples_dropped", dropped)
	case s.SinglePassSamples > was.SinglePassSamples:
		l.log.Warn("overload: giving up extra decoding passes to keep up")
	}
	if gaps := s.Gaps - s.Overruns; gaps > was.Gaps-was.Overruns {
		l.log.Warn("gap in the stream: "+run.GapCure, "gaps", gaps)
	}
	for _, f := range findings {
		if now.Sub(l.said[f.Cause]) > remindPeriod {
			l.said[f.Cause] = now
			l.log.Warn(f.Text, "diagnosis", f.Cause.String())
		}
	}
}
