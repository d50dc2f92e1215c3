package link

import (
	"fmt"
	"log/slog"
	"slices"

	"github.com/polarsk/transceiver/internal/link/transfer"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk/stats"
)

const (
	// maxNamed bounds the ranges of frames that one line of text names.
	maxNamed = 20
	// maxIncomplete bounds the incomplete transfers that the summary names.
	maxIncomplete = 100
)

// ledger is a receiver's account of its whole run.
type ledger struct {
	// blind says that the estimator has failed, so that the air is not to blame.
	blind       bool
	corrections []string // that the source has made
	log         *slog.Logger
	summary     run.Summary
	// amend, if set, puts in a node's counts.
	amend  func(*run.Summary)
	twoWay int64 // frames that rxd heard of nodes
	// The run was ended by a signal, or by a failure.
	stopped, failed bool

	overall, ends run.Quality // End frames count only if there are no others
	tally         run.Tally
	capacityBPS   stats.Mean // of a node's frames
	dropped       int64      // samples
	firstTransfer uint32
	incomplete    []transfer.Report
}

func (l *ledger) samples(n int, singlePass bool) {
	if l.summary.Samples += int64(n); singlePass {
		l.summary.SinglePassSamples += int64(n)
	}
}

func (l *ledger) gap(lost int64) {
	l.summary.Gaps++
	l.summary.SamplesLost += lost
}

func (l *ledger) event(e run.Event) {
	if e.Kind == run.Dropped {
		l.summary.Overruns++
		l.dropped += e.Samples
	}
}

func (l *ledger) frame(f *modem.Frame, line *run.Frame) {
	l.summary.FramesLogged++
	l.overall.Add(f)
	if l.tally.Add(line); line.TwoWay != nil {
		l.capacityBPS.AddFinite(float64(line.TwoWay.CapacityBPS))
	}
}

func (l *ledger) began(id uint32) {
	if l.summary.Transfers++; l.summary.Transfers == 1 {
		l.firstTransfer = id
	}
	l.log.Info("transfer begins", "transfer", transferName(id))
}

func (l *ledger) finished(t transfer.Report) {
	attrs := []any{"transfer", transferName(t.ID), "frames", t.Frames, "bytes", t.Bytes}
	// Test frames and datagrams have no end to wait for when the user stops rxd.
	t.Ended = t.Ended || t.Stream && l.stopped && !t.Replaced
	l.tally.End(t.ID, t.Frames)
	if t.Complete() {
		l.log.Info("transfer complete", attrs...)
		return
	}
	if attrs = append(attrs, "missing", t.MissingText(maxNamed)); t.CutShort {
		l.summary.TransfersCutShort++
		attrs = append(attrs, "reason", "cut short by the transmitter")
	}
	l.log.Warn("transfer incomplete", attrs...)
	if len(l.incomplete) < maxIncomplete {
		l.incomplete = append(l.incomplete, t)
	}
}

// update brings the summary up to date, and returns it with the latest findings.
func (l *ledger) update(assembler *transfer.Assembler, rx *modem.Receiver, strays int64) (run.Summary, []modem.Finding) {
	s, n, status := &l.summary, assembler.Counts(), rx.Status()
	s.FramesOK, s.FramesBad, s.FramesMissed, s.FramesStray = n.OK, n.Bad, n.Missed, n.Stray+strays
	s.FramesMissedAtStart, s.FramesMissedInGaps = n.MissedAtStart, n.MissedInGaps
	s.FramesRecovered, s.FramesRepeated = n.Recovered, n.Repeated
	s.Complete = s.Transfers > 0 && len(l.incomplete) == 0 && !assembler.Active() && !l.failed && s.Bytes == n.Bytes
	if s.Missing, s.FramesStray = l.missing(), s.FramesStray+l.twoWay; l.amend != nil {
		l.amend(s)
		s.Complete = s.Complete && !l.failed
	}

	q := l.overall
	if q.SNRdB.N == 0 {
		q = l.ends
	}
	s.SNRdB, s.EVMdB = run.Float(q.SNRdB.Value()), run.Float(q.EVMdB.Value())
	s.CFOHz, s.ClockPPM = run.Float(q.CFOHz.Value()), run.Float(q.ClockPPM.Value())
	s.HeadersFailed, s.HeadersUnsupported = status.HeadersFailed, status.HeadersUnsupported
	l.tally.Fill(s)

	recent, overall := rx.Diagnose()
	if l.blind {
		recent, overall = nil, nil
	} else if s.Link != nil && s.FramesBad < s.FramesOK+10 {
		// A link that adapts loses some frames on purpose.
		lostFrames := func(f modem.Finding) bool { return f.Cause == modem.LowSNR || f.Cause == modem.FramesFailing }
		recent, overall = slices.DeleteFunc(recent, lostFrames), slices.DeleteFunc(overall, lostFrames)
	}
	s.Diagnosis, s.Causes = []string{}, []string{}
	note := func(cause, text string) { s.Causes, s.Diagnosis = append(s.Causes, cause), append(s.Diagnosis, text) }
	for _, text := range l.corrections {
		note("wrong-datatype", text)
	}
	for _, f := range overall {
		note(f.Cause.String(), f.Text)
	}
	if l.twoWay > 1 {
		note("two-way", fmt.Sprintf("%d frames belong to a two-way link, which only its own nodes can follow: run polarsk node in place of rxd", l.twoWay))
	}
	if s.Overruns > 0 {
		note("overload", fmt.Sprintf("this computer fell behind the radio and dropped %d samples in %d places: %s", l.dropped, s.Overruns, run.OverloadCure))
	}
	if gaps := s.Gaps - s.Overruns; gaps > 0 {
		note("gaps", fmt.Sprintf("the stream has %d gaps where the radio or its driver lost samples or restarted: %s", gaps, run.GapCure))
	}
	return *s, recent
}

func (l *ledger) missing() (ranges []string) {
	for _, t := range l.incomplete {
		prefix := ""
		if l.summary.Transfers > 1 {
			prefix = transferName(t.ID) + ":"
		}
		for _, m := range t.Missing {
			ranges = append(ranges, prefix+m.String())
		}
		if !t.Ended {
			ranges = append(ranges, fmt.Sprintf("%s%d-", prefix, t.Frames))
		}
	}
	return ranges
}

// close logs the result, and says what data is missing.
func (l *ledger) close() error {
	s := l.summary
	for i, text := range s.Diagnosis {
		l.log.Warn(text, "diagnosis", s.Causes[i])
	}
	attrs := []any{"ok", s.FramesOK, "bad", s.FramesBad, "missed", s.FramesMissed, "bytes", s.Bytes, "snr_db", rounded(float64(s.SNRdB), 1)}
	if s.FramesStray > 0 {
		attrs = append(attrs, "stray", s.FramesStray)
	}
	if s.Bits > 0 {
		attrs = append(attrs, "bits", s.Bits, "bit_errors", s.BitErrors, "ber_hi", fmt.Sprintf("%.1e", s.BERHi), "raw_ber", fmt.Sprintf("%.2e", s.RawBER))
	}
	l.log.Info("finished", attrs...)

	switch {
	case s.Transfers == 0 && s.FramesStray > 0:
		return fmt.Errorf("%w: no transfer was found, only %d stray frames", run.ErrDataMissing, s.FramesStray)
	case s.Transfers == 0:
		return fmt.Errorf("%w: no frame was found", run.ErrDataMissing)
	case len(l.incomplete) > 0:
		t := l.incomplete[0]
		text := fmt.Sprintf("transfer %s lacks frames %s", transferName(t.ID), t.MissingText(maxNamed))
		if t.CutShort {
			text = fmt.Sprintf("transfer %s was cut short by its transmitter, and lacks frames %s", transferName(t.ID), t.MissingText(maxNamed))
		}
		if len(l.incomplete) > 1 {
			text += "; later transfers are incomplete too"
		}
		return fmt.Errorf("%w: %s", run.ErrDataMissing, text)
	}
	return nil
}
