package modem

import (
	"math"
	"math/cmplx"
	"slices"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
)

// Tracing says what a Trace holds. The values can be added.
type Tracing uint8

const (
	// TraceResponse is the channel as the receiver estimated it. If echoes move, and the
	// estimator is one that the turbo loop serves, they are fitted once more to a frame whose
	// symbols are known, which takes about as long again as decoding it.
	TraceResponse Tracing = 1 << iota
	// TraceSounding fits every such frame again, whatever the channel and the estimator.
	TraceSounding
	// TraceSymbols adds what was received and sent at each symbol.
	TraceSymbols
)

// Trace is a frame in depth. Its phases all count from the stream's first sample, with
// Waveform.OffsetHz taken out, so those of different frames can be compared.
type Trace struct {
	// Start is the peak of the first symbol, counted like Frame.Sample, and Step the
	// samples from one symbol to the next.
	Start, Step float64
	// CFOHz is Frame.CFOHz as the last fit found it.
	CFOHz    float64
	Response estimate.Response

	// Received is as from estimate.Demodulator.Received.
	Received [][]complex64
	// Sent is NaN at the data of a frame that failed, unless it is a test frame.
	Sent frame.Symbols
	// LLR is the detector's ln P(0)/P(1) in the last pass, laid out as by polarsk.Detector.
	// It is empty if the constellation is missing.
	LLR []float32
}

// Clone returns a copy that outlasts the handler, or nil for nil.
func (t *Trace) Clone() *Trace {
	if t == nil {
		return nil
	}
	c := *t
	c.Response.At, c.Response.Gains, c.Received = slices.Clone(t.Response.At), nil, nil
	for _, snapshot := range t.Response.Gains {
		rows := slices.Clone(snapshot)
		for r, feeds := range rows {
			rows[r] = [2][]complex64{slices.Clone(feeds[0]), slices.Clone(feeds[1])}
		}
		c.Response.Gains = append(c.Response.Gains, rows)
	}
	for _, row := range t.Received {
		c.Received = append(c.Received, slices.Clone(row))
	}
	c.Sent, c.LLR = frame.Symbols{slices.Clone(t.Sent[0]), slices.Clone(t.Sent[1])}, slices.Clone(t.LLR)
	return &c
}

// SetTracing says what frames from now on carry in a Trace, or with 0 that they have none.
// It changes no result.
func (r *Receiver) SetTracing(t Tracing) { r.tracing = t }

// sent returns the symbols of a frame that has been decoded or is a test frame, or else false.
func (d *decoder) sent(f *Frame, s *scheme) (_ frame.Symbols, known bool) {
	payload := f.Payload
	if !f.OK {
		if f.Header.Kind != frame.Test || f.MissingConstellation {
			return frame.Symbols{}, false
		}
		payload = d.test // countErrors has made it
	}
	return d.encoder.Symbols(f.Header, s.constellation, d.encoder.Bits(f.Header, payload)), true
}

// trace comes last, since it may change the estimate.
func (d *decoder) trace(j *job, s *scheme) {
	f, t := &j.frame, &j.trace
	f.Trace = t
	refit := !j.cut && (j.tracing&TraceSounding != 0 || d.demodulator.EchoesMove() && d.demodulator.UsesSoftSymbols() && !j.singlePass)
	var sent frame.Symbols
	known := false
	if refit || j.tracing&TraceSymbols != 0 {
		sent, known = d.sent(f, s)
	}
	if refit && known {
		d.demodulator.Refit(sent)
	}
	lock := d.demodulator.Lock()
	t.Start, t.Step = j.sample+lock.Start*j.ratio, 2*(1+lock.ClockOffset)*j.ratio
	t.CFOHz = j.centreHz + lock.Carrier*j.rateHz - d.cfg.OffsetHz

	d.demodulator.Response(&t.Response)
	for i, snapshot := range t.Response.Gains {
		turn := j.untune(t.Start+float64(t.Response.At[i])*t.Step, d.cfg.Waveform)
		for _, feeds := range snapshot {
			simd.Scale(feeds[0], feeds[0], turn)
			simd.Scale(feeds[1], feeds[1], turn)
		}
	}
	if t.Received, t.LLR = t.Received[:0], t.LLR[:0]; j.tracing&TraceSymbols == 0 {
		t.Sent.Resize(0)
		return
	}
	t.Received = d.demodulator.Received(t.Received)
	for _, row := range t.Received {
		j.mixer.Tune((j.centreHz - d.cfg.OffsetHz) / d.cfg.SampleRateHz * t.Step)
		j.mixer.Mix(row, row)
		simd.Scale(row, row, j.untune(t.Start, d.cfg.Waveform))
	}
	if known && !refit && !j.cut { // an error in the carrier would add up over an export
		d.demodulator.Refit(sent)
		t.CFOHz = j.centreHz + d.demodulator.Lock().Carrier*j.rateHz - d.cfg.OffsetHz
	}
	t.Sent.Resize(f.Header.Layout().Symbols())
	for feed, row := range t.Sent {
		if copy(row, sent[feed]); !known {
			algebra.Fill(row, complex64(cmplx.NaN()))
		}
	}
	if f.Header.Known(&t.Sent); !f.MissingConstellation {
		t.LLR = append(t.LLR, d.llr...)
	}
}

// untune returns the factor that undoes the tuner's mixing and the job's own at a sample of
// the stream, and takes out the waveform's offset.
func (j *job) untune(at float64, w Waveform) complex64 {
	cycles := (j.tunedHz*(at-j.tunedAt)-w.OffsetHz*at)/w.SampleRateHz - j.shiftPhase - j.shift*(at-j.sample)/j.ratio
	return complex64(cmplx.Rect(1, 2*math.Pi*math.Remainder(cycles, 1)))
}
