package link

import (
	"math"
	"math/cmplx"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/internal/store/npz"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/pulse"
)

const exportVersion = 1

// exporter writes frames as the arrays that docs/python.md lists.
type exporter struct {
	*npz.Writer
	waveform modem.Waveform
	truth    *truth // nil unless hwsim's channel is known

	frame, start, llrStart, estimateSymbol npz.Array[int64]
	ok, known                              npz.Array[bool]
	timeS, snrDB, cfoHz, noise             npz.Array[float64]
	received, sent, estimate, trueChannel  npz.Array[complex64]
	llr                                    npz.Array[float32]

	symbols, bits int64 // so far
	carrier       oscillator
	mixer         pulse.Mixer
	values        []complex64
	taps          [][2][]complex64
	flags         []bool
	ratios        []float32
}

// oscillator follows the frames' carriers without a jump in phase, so that a channel that holds
// still does so from frame to frame too.
type oscillator struct{ sample, cycles, cyclesPerSample float64 }

func (o oscillator) at(sample float64) float64 { return o.cycles + (sample-o.sample)*o.cyclesPerSample }

// undo returns the factor that takes the carrier out at a sample.
func (o oscillator) undo(sample float64) complex64 {
	return complex64(cmplx.Rect(1, -2*math.Pi*o.at(sample)))
}

func newExporter(path string, channels int, w modem.Waveform, truth *truth) (*exporter, error) {
	z, err := npz.Create(path)
	if err != nil {
		return nil, err
	}
	e := &exporter{
		Writer: z, waveform: w, truth: truth, taps: algebra.Paths(nil, channels, estimate.Taps),
		frame: npz.NewArray[int64](z, "frame"), ok: npz.NewArray[bool](z, "ok"), start: npz.NewArray[int64](z, "start"),
		received: npz.NewArray[complex64](z, "received", 2, channels), sent: npz.NewArray[complex64](z, "sent", 2), known: npz.NewArray[bool](z, "known"),
		timeS: npz.NewArray[float64](z, "time_s"), snrDB: npz.NewArray[float64](z, "snr_db"), cfoHz: npz.NewArray[float64](z, "cfo_hz"),
		noise: npz.NewArray[float64](z, "noise", channels), llr: npz.NewArray[float32](z, "llr"), llrStart: npz.NewArray[int64](z, "llr_start"),
		estimate: npz.NewArray[complex64](z, "estimate", channels, 2, estimate.Taps), estimateSymbol: npz.NewArray[int64](z, "estimate_symbol"),
	}
	if truth != nil {
		e.trueChannel = npz.NewArray[complex64](z, "true_channel", channels, 2, estimate.Taps)
	}
	delays := npz.NewArray[float64](z, "delay")
	for i := range estimate.Taps {
		delays.Append(float64(estimate.FirstTap+i) / 2)
	}
	npz.NewArray[float64](z, "symbol_rate").Append(w.SymbolRateHz)
	npz.NewArray[float64](z, "rolloff").Append(w.Rolloff)
	npz.NewArray[int64](z, "format_version").Append(exportVersion)
	e.start.Append(0)
	e.llrStart.Append(0)
	return e, nil
}

// add takes a frame whose Trace has its symbols, and changes that.
func (e *exporter) add(f *modem.Frame, timeS float64) error {
	t := f.Trace
	e.carrier = oscillator{t.Start, math.Remainder(e.carrier.at(t.Start), 1), t.CFOHz / e.waveform.SampleRateHz}
	e.frame.Append(int64(f.Header.Number))
	e.ok.Append(f.OK)
	e.timeS.Append(timeS)
	e.snrDB.Append(f.SNRdB)
	e.cfoHz.Append(t.CFOHz)
	e.noise.Append(f.NoiseVar...)
	e.addResponse(f)

	for _, row := range t.Received {
		e.mixer.Tune(-e.carrier.cyclesPerSample * t.Step)
		e.mixer.Mix(row, row)
		simd.Scale(row, row, e.carrier.undo(t.Start))
	}
	e.received.Append(e.interleave(t.Received)...)
	e.sent.Append(e.interleave(t.Sent[:])...)
	layout := f.Header.Layout()
	e.flags = e.flags[:0]
	for n := range layout.Symbols() {
		e.flags = append(e.flags, !layout.IsData(n))
	}
	e.known.Append(e.flags...)

	e.ratios = e.ratios[:0]
	for n, data := 0, layout.DataSymbols(); n < data; n++ {
		for at := n; at < len(t.LLR); at += data {
			e.ratios = append(e.ratios, t.LLR[at])
		}
	}
	e.llr.Append(e.ratios...)
	e.symbols, e.bits = e.symbols+int64(layout.Symbols()), e.bits+int64(len(e.ratios))
	e.start.Append(e.symbols)
	e.llrStart.Append(e.bits)
	return e.Err()
}

func (e *exporter) interleave(rows [][]complex64) []complex64 {
	e.values = simd.Resized(e.values, len(rows)*len(rows[0]))
	for r, row := range rows {
		for n, v := range row {
			e.values[n*len(rows)+r] = v
		}
	}
	return e.values
}

func (e *exporter) addResponse(f *modem.Frame) {
	t, response := f.Trace, &f.Trace.Response
	write := func(to npz.Array[complex64], factor complex64) {
		for _, feeds := range e.taps {
			for _, taps := range feeds {
				simd.Scale(taps, taps, factor)
				to.Append(taps...)
			}
		}
	}
	sent := e.truth.find(f)
	for i, at := range response.At {
		sample := t.Start + float64(at)*t.Step
		e.estimateSymbol.Append(e.symbols + int64(at))
		for r, feeds := range response.Gains[i] {
			for feed, gains := range feeds {
				taps := e.taps[r][feed]
				if clear(taps); response.Shaped {
					copy(taps[response.First-estimate.FirstTap:], gains)
					continue
				}
				for k := range taps {
					taps[k] = simd.Weigh(gains[0], float32(pulse.RaisedCosine(float64(estimate.FirstTap+k)/2, e.waveform.Rolloff)))
				}
			}
		}
		write(e.estimate, e.carrier.undo(sample))
		if e.truth != nil {
			write(e.trueChannel, simd.Mul(e.truth.taps(e.taps, sent, at, sample, e.waveform.OffsetHz), e.carrier.undo(sample)))
		}
	}
}
