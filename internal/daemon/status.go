package daemon

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/polarsk/transceiver/internal/daemon/transfer"
	"github.com/polarsk/transceiver/internal/run"
	"github.com/polarsk/transceiver/modem"
)

// remindPeriod is how long a diagnosis is not repeated in the log.
const remindPeriod = 30 * time.Second

// interval is what has happened since the last status line.
type interval struct {
	quality
	xDB, condition mean
	errors         run.Errors
	lost           []transfer.Range
	lostUnnamed    int64
}

// reportStatus logs the numbers by which an antenna is aligned, and whatever has
// gone wrong since the last time.
func (r *receiver) reportStatus(now time.Time) {
	status := r.modem.Status()
	findings := r.summarize(status)
	s, was, recent := r.summary, r.previous, r.recent

	var levels []string
	peak, clipped := math.Inf(-1), 0.0
	for _, l := range status.Levels {
		levels = append(levels, rounded(l.PowerDBFS, 1))
		peak, clipped = max(peak, l.PeakDBFS), max(clipped, l.ClippedShare)
	}
	attrs := []any{"ok", s.FramesOK, "bad", s.FramesBad, "missed", s.FramesMissed}
	if n := r.assembler.Waiting(); n > 0 {
		attrs = append(attrs, "waiting", n)
	}
	if recent.snrDB.n > 0 {
		attrs = append(attrs, "snr_db", rounded(recent.snrDB.value(), 1), "x_db", rounded(recent.xDB.value(), 1),
			"cond", rounded(recent.condition.value(), 1), "cfo_hz", rounded(recent.cfoHz.value(), 0))
	}
	if s.Samples > was.Samples {
		attrs = append(attrs, "level_dbfs", strings.Join(levels, "/"), "peak_dbfs", rounded(peak, 1))
		if clipped > 0 {
			attrs = append(attrs, "clipped", fmt.Sprintf("%.2g%%", 100*clipped))
		}
	} else {
		attrs = append(attrs, "samples", "none")
	}
	if e := recent.errors; e.Bits > 0 {
		attrs = append(attrs, "ber", fmt.Sprintf("%.1e", e.BER()), "raw_ber", fmt.Sprintf("%.1e", e.RawBER()))
	} else {
		attrs = append(attrs, "kbit_s", rounded(float64(s.Bytes-was.Bytes)*8e-3/now.Sub(r.statusAt).Seconds(), 0))
	}
	r.log.Info("status", attrs...)

	r.warn(now, findings)
	r.monitor.Receiving(s, status.Levels, findings)
	r.fail(r.store.checkpoint(s))
	r.previous, r.statusAt, r.recent = s, now, interval{lost: recent.lost[:0]}
}

// warn logs at most a few lines a second, however much goes wrong.
func (r *receiver) warn(now time.Time, findings []modem.Finding) {
	s, was := r.summary, r.previous
	if len(r.recent.lost) > 0 {
		t := transfer.Report{Ended: true, Missing: r.recent.lost, Lost: r.recent.lostUnnamed}
		for _, m := range t.Missing {
			t.Lost += m.Last - m.First + 1
		}
		r.log.Warn("frames lost", "frames", t.MissingText(maxNamed))
	}
	switch {
	case s.Overruns > was.Overruns:
		r.log.Warn("overload: dropped blocks of samples: "+overloadCure, "overruns", s.Overruns, "samples_dropped", r.dropped)
	case s.SinglePassSamples > was.SinglePassSamples:
		r.log.Warn("overload: giving up extra decoding passes to keep up")
	}
	if gaps := s.Gaps - s.Overruns; gaps > was.Gaps-was.Overruns {
		r.log.Warn("gap in the stream: "+gapCure, "gaps", gaps)
	}
	if r.said == nil {
		r.said = map[modem.Cause]time.Time{}
	}
	for _, f := range findings {
		if now.Sub(r.said[f.Cause]) > remindPeriod {
			r.said[f.Cause] = now
			r.log.Warn(f.Text, "diagnosis", f.Cause.String())
		}
	}
}
