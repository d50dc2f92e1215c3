package daemon

import (
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/daemon/transfer"
	"github.com/polarsk/transceiver/internal/run"
	"github.com/polarsk/transceiver/modem"
)

// handle takes each frame from the modem.
func (r *receiver) handle(f *modem.Frame) {
	h := f.Header
	r.checkSilence(r.once && f.Sample > r.quietAt)
	if r.done || r.err != nil {
		return
	}
	// The next frame may be as long as this one before the modem tells of it.
	r.quietAt = f.Sample + 2*f.Samples + int64(float64(r.settings.Receiver.Timeout)*r.info.SampleRateHz)
	stream := h.Datagram || h.Kind == frame.Test
	if stream && !f.OK && r.cutting && f.Sample+f.Samples > r.written {
		return // the host cut it short, so its errors are not the link's
	}
	r.fail(r.assembler.Add(transfer.Frame{
		Transfer: h.Transfer, Number: h.Number, End: h.Kind == frame.End, Last: h.Last, MorePasses: h.MorePasses,
		Stream: stream, Discard: h.Kind == frame.Test, OK: f.OK, Payload: f.Payload,
	}))
	if r.done && h.Transfer != r.firstTransfer {
		return
	}
	if h.Kind == frame.End {
		r.ends.add(f)
		return
	}
	if c := r.calibration.corrector; c != nil && len(f.H) == r.info.Channels && len(f.NoiseVar) == len(f.H) {
		c.CorrectChannel(f.H, f.NoiseVar, f.CFOHz) // the samples stay raw, so that a replay is exact
	}
	r.describe(f)
	r.measure(f)
	r.fail(r.store.frame(&r.line))
	r.monitor.Frame(&r.line, f)
}

func (r *receiver) deliver(payload []byte) error {
	if r.delivered != nil {
		r.delivered(payload)
	}
	_, err := r.store.payloads.Write(payload)
	return err
}

// describe fills in the log line for f.
func (r *receiver) describe(f *modem.Frame) {
	h, m := f.Header, f.Header.Modulation
	mode := run.Mode{Name: r.line.Mode.Name, Scheme: m.Scheme, K: m.K, M: m.M, Bits: m.Bits, Code: m.Code, Rate: h.Rate}
	if mode != r.line.Mode || mode.Name == "" {
		mode.Name = m.String()
	}
	r.line = run.Frame{
		Number: h.Number, Transfer: h.Transfer, Sample: f.Sample, Samples: f.Samples,
		TimeS: run.Float(float64(f.Sample+r.summary.SamplesLost) / r.info.SampleRateHz),
		OK:    f.OK, Bytes: h.Length, Mode: mode, Step: int(h.Step),
		SNRdB: run.Float(f.SNRdB), EVMdB: run.Float(f.EVMdB), CFOHz: run.Float(f.CFOHz), ClockPPM: run.Float(f.ClockPPM),
		H: run.AppendMatrix(r.line.H[:0], f.H), NoiseVar: r.line.NoiseVar[:0], Equalized: f.Equalized, Passes: f.Passes,
	}
	for _, v := range f.NoiseVar {
		r.line.NoiseVar = append(r.line.NoiseVar, run.Float(v))
	}
	if h.Kind == frame.Test {
		e := f.Errors
		r.errors = run.Errors{Bits: int64(e.Bits), BitErrors: int64(e.BitErrors), RawBits: int64(e.RawBits), RawErrors: int64(e.RawErrors)}
		r.line.Errors = &r.errors
	}
}
