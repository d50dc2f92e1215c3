package daemon

import (
	"fmt"
	"time"

	"github.com/polarsk/transceiver/internal/cli"
	"github.com/polarsk/transceiver/internal/daemon/transfer"
	"github.com/polarsk/transceiver/internal/run"
	"github.com/polarsk/transceiver/modem"
)

const (
	// maxNamed bounds the ranges of frames that one line of text names.
	maxNamed = 20
	// maxIncomplete bounds the incomplete transfers that the summary names.
	maxIncomplete = 100
)

// quality averages what the modem measured on some frames.
type quality struct{ snrDB, evmDB, cfoHz, clockPPM mean }

func (q *quality) add(f *modem.Frame) {
	q.snrDB.add(f.SNRdB)
	q.evmDB.add(f.EVMdB)
	q.cfoHz.add(f.CFOHz)
	q.clockPPM.add(f.ClockPPM)
}

// results is a receiver's account of its run.
type results struct {
	overall, ends quality
	tally         run.Tally
	dropped       int64 // samples
	firstTransfer uint32
	stopped       bool // by a signal
	incomplete    []transfer.Report

	recent   interval
	statusAt time.Time
	previous run.Summary // at statusAt
	said     map[modem.Cause]time.Time
}

func (r *receiver) measure(f *modem.Frame) {
	r.overall.add(f)
	r.tally.Add(&r.line)
	r.recent.add(f)
	r.recent.xDB.add(f.XdB())
	r.recent.condition.add(f.ConditionNumber())
	if r.line.Errors != nil {
		r.recent.errors.Add(*r.line.Errors)
	}
}

func (r *receiver) began(id uint32) {
	if r.summary.Transfers++; r.summary.Transfers == 1 {
		r.firstTransfer = id
	}
	r.log.Info("transfer begins", "transfer", transferName(id))
}

func (r *receiver) lost(frames transfer.Range) {
	switch n := len(r.recent.lost); {
	case n > 0 && r.recent.lost[n-1].Last+1 == frames.First:
		r.recent.lost[n-1].Last = frames.Last
	case n < maxNamed:
		r.recent.lost = append(r.recent.lost, frames)
	default:
		r.recent.lostUnnamed += frames.Last - frames.First + 1
	}
}

func (r *receiver) finished(t transfer.Report) {
	r.done = r.done || r.once
	r.recent.lost, r.recent.lostUnnamed = nil, 0
	attrs := []any{"transfer", transferName(t.ID), "frames", t.Frames, "bytes", t.Bytes}
	// Test frames and datagrams have no end to wait for when the user stops rxd.
	t.Ended = t.Ended || t.Stream && r.stopped
	if t.Complete() {
		r.log.Info("transfer complete", attrs...)
		return
	}
	r.log.Warn("transfer incomplete", append(attrs, "missing", t.MissingText(maxNamed))...)
	if len(r.incomplete) < maxIncomplete {
		r.incomplete = append(r.incomplete, t)
	}
}

// summarize brings r.summary up to date, and returns the latest findings.
func (r *receiver) summarize(status modem.Status) []modem.Finding {
	s, n := &r.summary, r.assembler.Counts()
	s.FramesOK, s.FramesBad, s.FramesMissed, s.Bytes = n.OK, n.Bad, n.Missed, n.Bytes
	s.FramesMissedAtStart, s.FramesMissedInGaps = n.MissedAtStart, n.MissedInGaps
	s.FramesRecovered, s.FramesRepeated = n.Recovered, n.Repeated
	s.Complete = s.Transfers > 0 && len(r.incomplete) == 0 && !r.assembler.Active()
	s.Missing = r.missing()

	q := r.overall
	if q.snrDB.n == 0 {
		q = r.ends
	}
	s.SNRdB, s.EVMdB = run.Float(q.snrDB.value()), run.Float(q.evmDB.value())
	s.CFOHz, s.ClockPPM = run.Float(q.cfoHz.value()), run.Float(q.clockPPM.value())
	s.Samples, s.SampleRateHz, s.HeadersFailed = r.written, run.Float(r.info.SampleRateHz), status.HeadersFailed
	r.tally.Fill(s)

	recent, overall := r.modem.Diagnose()
	s.Diagnosis, s.Causes = []string{}, []string{}
	note := func(cause, text string) { s.Causes, s.Diagnosis = append(s.Causes, cause), append(s.Diagnosis, text) }
	for _, f := range overall {
		note(f.Cause.String(), f.Text)
	}
	if s.Overruns > 0 {
		note("overload", fmt.Sprintf("this computer fell behind the radio and dropped %d samples in %d places: %s", r.dropped, s.Overruns, overloadCure))
	}
	if gaps := s.Gaps - s.Overruns; gaps > 0 {
		note("gaps", fmt.Sprintf("the stream has %d gaps where the radio or its driver lost samples or restarted: %s", gaps, gapCure))
	}
	return recent
}

const (
	overloadCure = "lower radio.sample_rate, free a core, or make sure that the output is read promptly"
	gapCure      = "if they recur, check the USB link or lower radio.sample_rate"
)

func (r *receiver) missing() (ranges []string) {
	for _, t := range r.incomplete {
		prefix := ""
		if r.summary.Transfers > 1 {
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

// conclude settles the last transfer and writes the summary, also after a failure.
func (r *receiver) conclude(stopped bool) error {
	r.stopped = stopped
	r.fail(r.assembler.Close())
	r.fail(r.store.flush())
	r.summarize(r.modem.Status())
	r.summary.Complete = r.summary.Complete && r.err == nil
	s := r.summary
	r.fail(r.store.finish(s))

	for i, text := range s.Diagnosis {
		r.log.Warn(text, "diagnosis", s.Causes[i])
	}
	attrs := []any{"ok", s.FramesOK, "bad", s.FramesBad, "missed", s.FramesMissed, "bytes", s.Bytes, "snr_db", rounded(float64(s.SNRdB), 1)}
	if s.Bits > 0 {
		attrs = append(attrs, "bits", s.Bits, "bit_errors", s.BitErrors, "raw_ber", fmt.Sprintf("%.2e", s.RawBER))
	}
	r.log.Info("finished", attrs...)

	switch {
	case r.err != nil:
		return r.err
	case s.Transfers == 0:
		return fmt.Errorf("%w: no frame was found", cli.ErrDataMissing)
	case len(r.incomplete) > 0:
		t := r.incomplete[0]
		text := fmt.Sprintf("transfer %s lacks frames %s", transferName(t.ID), t.MissingText(maxNamed))
		if len(r.incomplete) > 1 {
			text += "; later transfers are incomplete too"
		}
		return fmt.Errorf("%w: %s", cli.ErrDataMissing, text)
	}
	return nil
}
