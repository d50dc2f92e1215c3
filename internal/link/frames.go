package link

import (
	"slices"

	"github.com/polarsk/transceiver/arq"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/link/transfer"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/modem"
)

// reception is a frame from the modem, with the state of the stream when it came.
type reception struct {
	frame    *modem.Frame
	timeS    float64
	afterGap bool
}

type arrival = transfer.Arrival[reception]

// handle takes each frame from the modem.
func (r *receiver) handle(f *modem.Frame) {
	h := f.Header
	if command := r.settings.Command; command != nil {
		r.fail(command.Err())
	}
	if r.conversation != nil && r.err == nil {
		r.handleTwoWay(f)
		return
	} else if h.Kind == frame.TwoWay {
		r.ledger.twoWay++
		r.ledger.ends.Add(f)
		return
	}
	if r.cutoff.giveUpIf(r.cutoff.silentAt(f.Sample)); r.cutoff.done || r.err != nil {
		return
	}
	stream := h.Datagram || h.Kind == frame.Test
	if stream && f.Cut && !f.OK {
		return // it counts as missed in a gap, and not against the link
	}
	r.gate.Add(arrival{
		Frame: transfer.Frame{
			Transfer: h.Transfer, Number: h.Number, End: h.Kind == frame.End, Ending: transfer.Ending(h.Step), Last: h.Last,
			MorePasses: h.MorePasses, Stream: stream, Discard: h.Kind == frame.Test, OK: f.OK, Payload: f.Payload, Soft: f.Soft,
		},
		Sample: f.Sample, Samples: f.Samples,
		Item: reception{f, r.timeOf(f), r.afterGap},
	})
	r.afterGap = false
}

// timeOf is in seconds, and counts the samples that were lost.
func (r *receiver) timeOf(f *modem.Frame) float64 {
	return float64(f.Sample+r.ledger.summary.SamplesLost) / r.info.SampleRateHz
}

// earlier returns the soft bits of a frame's last copy.
func (r *receiver) earlier(h frame.Header) []byte {
	if r.conversation != nil {
		return r.conversation.soft(h)
	}
	soft, err := r.assembler.Soft(h.Transfer, h.Number)
	r.fail(err)
	return soft
}

// keep copies what the modem will reuse.
func keep(a arrival) arrival {
	f := *a.Item.frame
	f.Payload, f.H, f.NoiseVar, f.Detail = slices.Clone(f.Payload), slices.Clone(f.H), slices.Clone(f.NoiseVar), nil
	f.Soft, f.Trace = slices.Clone(f.Soft), f.Trace.Clone()
	a.Item.frame, a.Payload, a.Soft = &f, f.Payload, f.Soft
	return a
}

// admit takes each frame that is no stray.
func (r *receiver) admit(a arrival) {
	f, h := a.Item.frame, a.Item.frame.Header
	if r.err != nil || r.cutoff.done {
		return
	}
	r.cutoff.heard(f, r.info.SampleRateHz)
	if a.Item.afterGap {
		r.assembler.Gap()
	}
	r.fail(r.assembler.Add(a.Frame))
	if r.cutoff.done && h.Transfer != r.ledger.firstTransfer {
		return
	}
	if h.Kind == frame.End {
		r.ledger.ends.Add(f)
		return
	}
	if r.store.export != nil {
		r.fail(r.store.export.add(f, a.Item.timeS))
	}
	r.calibration.correct(f)
	line := r.line.describe(f, a.Item.timeS)
	r.ledger.frame(f, line)
	r.status.recent.Add(f)
	r.fail(r.store.frame(line))
	r.monitor.Frame(line, f)
}

func (r *receiver) lost(l transfer.Loss) {
	r.status.lost(l.Range)
	if l.InGap {
		r.ledger.tally.Excuse(l.Transfer, l.First, l.Last)
	}
}

func (r *receiver) finished(t transfer.Report) {
	r.cutoff.done = r.cutoff.enabled
	r.status.forgetLost() // the ledger names them all
	r.ledger.finished(t)
}

func (r *receiver) deliver(payload []byte) error {
	if r.delivered != nil {
		r.delivered(payload)
	}
	n, err := r.store.payloads.Write(payload)
	r.ledger.summary.Bytes += int64(n)
	return err
}

// logLine is the latest frame as the log has it. Its memory is reused.
type logLine struct {
	run.Frame
	errors   run.Errors
	taps     run.Taps
	twoWay   run.TwoWayFrame
	waveform modem.Waveform
}

// modeOf takes the name from the last mode if it can, since spelling it allocates.
func modeOf(h frame.Header, last run.Mode) run.Mode {
	m := h.Modulation
	mode := run.Mode{Name: last.Name, Scheme: m.Scheme, K: m.K, M: m.M, Bits: m.Bits, Code: m.Code, Rate: h.Rate}
	if h.Kind == frame.Test || h.Kind == frame.TwoWay {
		mode.PilotSpacing, mode.PilotPowerDB, mode.TrainingSymbols, mode.PayloadBytes = h.Pilots.Spacing, h.Pilots.PowerDB, h.Pilots.TrainingSymbols, h.Length
	}
	if last.Name == "" || m != (frame.Modulation{Scheme: last.Scheme, K: last.K, M: last.M, Bits: last.Bits, Code: last.Code}) {
		mode.Name = m.String()
	}
	return mode
}

func (l *logLine) describe(f *modem.Frame, timeS float64) *run.Frame {
	h, mode := f.Header, modeOf(f.Header, l.Mode)
	l.Frame = run.Frame{
		Number: h.Number, Transfer: h.Transfer, Sample: f.Sample, Samples: f.Samples,
		TimeS: run.Float(timeS),
		OK:    f.OK, Bytes: h.Length, Mode: mode, Step: int(h.Step),
		SNRdB: run.Float(f.SNRdB), EVMdB: run.Float(f.EVMdB), CFOHz: run.Float(f.CFOHz), ClockPPM: run.Float(f.ClockPPM),
		H: run.AppendMatrix(l.H[:0], f.H), NoiseVar: l.NoiseVar[:0], Equalized: f.Equalized, Passes: f.Passes, Cut: f.Cut, Combined: f.Combined,
	}
	for _, v := range f.NoiseVar {
		l.NoiseVar = append(l.NoiseVar, run.Float(v))
	}
	if h.Kind == frame.Test {
		l.errors, l.Errors = run.ErrorsOf(f), &l.errors
	}
	if h.Kind == frame.TwoWay { // its header's numbers are the protocol's
		l.twoWay = run.TwoWayFrame{CapacityBPS: run.Float(f.Capacity * l.waveform.SymbolRateHz), EffectiveSNRdB: run.Float(arq.EffectiveSNRdB(f.Capacity))}
		l.TwoWay, l.Transfer, l.Number, l.Step = &l.twoWay, 0, uint32(uint16(h.Number)), 0
	}
	if f.Trace != nil {
		l.taps.Set(f, l.waveform)
		l.Taps = &l.taps
	}
	return &l.Frame
}
