package modem

import (
	"encoding/binary"
	"math"
	"math/bits"
	"math/cmplx"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/estimate/frontend"
	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/pulse"
)

// job is one frame on its way through a decoder. It holds all that the result depends on, so
// any worker gives the same.
type job struct {
	acquired
	samples                [][]complex64
	store                  [polarsk.MaxRows][]complex64
	singlePass, wantDetail bool
	tracing                Tracing
	// The tuner as it was: its ratio and rate, the clock offset that it left, and
	// the frequency at the centre of samples.
	ratio, rateHz, clockOffset, centreHz float64
	// The tuner has mixed by −tunedHz since the sample tunedAt.
	tunedHz, tunedAt float64
	// load turned the samples by shiftPhase cycles, and by shift more for each sample.
	shift, shiftPhase float64
	mixer             pulse.Mixer
	// habit is tried first, and resumed says that it served. Otherwise a scout leaves its own there.
	habit          estimate.Habit
	scout, resumed bool

	frame   Frame
	payload []byte
	// earlier are the soft bits of other copies, if any are to be used, and soft those of this one.
	earlier, soft []byte
	detail        Detail
	trace         Trace
	stages        Stages
	done          chan struct{}
}

// load takes a frame out of the framer's samples. With lent, those stay as they are until
// the job is delivered.
func (j *job) load(a acquired, samples [][]complex64, t *tuner, tunedAt int64, lent bool) {
	margin := estimate.Margin(t.waveform.Rolloff)
	from := int(a.lock.Start) - margin
	n := margin + estimate.Span(a.symbols, t.waveform.Rolloff)
	j.acquired, j.ratio, j.rateHz, j.clockOffset, j.centreHz = a, t.ratio, t.rateHz(), t.clockOffset, t.offsetHz
	j.lock.Start -= float64(from)
	j.sample += float64(from) * t.ratio
	j.tunedHz, j.tunedAt = t.offsetHz, float64(tunedAt)

	// The radio's DC offset and I/Q image lie about the centre of its own band. If
	// that is within sight, the tuner's shift is undone so that they can be removed.
	// With its phase undone too, they are the same in each frame.
	if j.shift, j.shiftPhase = 0, 0; math.Abs(t.offsetHz) < j.rateHz/2 {
		j.shift, j.centreHz = t.offsetHz/j.rateHz, 0
		j.shiftPhase = math.Remainder(t.offsetHz*(j.sample-j.tunedAt)/t.waveform.SampleRateHz, 1)
		j.lock.Carrier += j.shift
	}
	j.samples = simd.Resized(j.samples, len(samples))
	for c, x := range samples {
		if j.samples[c] = x[from : from+n : from+n]; j.shift == 0 && lent {
			continue
		}
		j.store[c] = simd.Resized(j.store[c], n)
		if j.shift == 0 {
			copy(j.store[c], j.samples[c])
		} else {
			j.mixer.Tune(j.shift)
			j.mixer.MixCorrected(j.store[c], j.samples[c], pulse.Correction{Gain: complex64(cmplx.Rect(1, 2*math.Pi*j.shiftPhase))})
		}
		j.samples[c] = j.store[c]
	}
}

// scheme is a constellation with its detector. Both are nil if it is not known.
type scheme struct {
	constellation *polarsk.Constellation
	detector      polarsk.Detector
	soft          polarsk.PriorDetector
}

// withPriors returns a detector for soft symbols: the scheme's own if it can make them.
func (s *scheme) withPriors() polarsk.PriorDetector {
	if s.soft == nil {
		if s.soft, _ = s.detector.(polarsk.PriorDetector); s.soft == nil {
			s.soft = polarsk.NewDetector(polarsk.SD, s.constellation).(polarsk.PriorDetector)
		}
	}
	return s.soft
}

// decoder takes a job from samples to a Frame.
type decoder struct {
	cfg       *ReceiverConfig
	estimator estimate.Estimator
	schemes   map[frame.Modulation]*scheme
	loop
	test, signs []byte

	acquirer *estimate.Acquirer // for findStray, made when first needed
	padded   [][]complex64
}

func newDecoder(cfg *ReceiverConfig) *decoder {
	e := cfg.NewEstimator()
	return &decoder{
		cfg: cfg, estimator: e,
		loop: loop{demodulator: estimate.NewDemodulator(cfg.Channels, cfg.Rolloff, e)}, schemes: map[frame.Modulation]*scheme{},
	}
}

func (d *decoder) scheme(m frame.Modulation) *scheme {
	// More than any sweep uses, and a bound on what headers can make us hold.
	const kept = 64
	s, ok := d.schemes[m]
	if !ok {
		if len(d.schemes) == kept {
			clear(d.schemes)
		}
		s = new(scheme)
		if c, err := m.Constellation(d.cfg.Constellations); err == nil {
			s.constellation, s.detector = c, d.cfg.NewDetector(c)
		}
		d.schemes[m] = s
	}
	return s
}

func (d *decoder) decode(j *job) {
	d.start()
	h, f := j.header, &j.frame
	s := d.scheme(h.Modulation)
	if j.resumed = d.resume(j, s); !j.resumed {
		batch := d.demodulator.Demodulate(j.samples, j.lock, h)
		d.report(j)
		if j.habit = (estimate.Habit{}); s.constellation != nil {
			if d.readPayload(j, s, batch); j.scout {
				j.habit = d.habit(h)
			}
		}
	}
	if f.MissingConstellation = s.constellation == nil; !f.MissingConstellation {
		d.reportPayload(j, s)
	}
	f.Equalized, f.DopplerHz = d.demodulator.Equalized(), d.demodulator.Doppler()*j.rateHz/2
	if !f.OK && !f.MissingConstellation && !j.singlePass {
		d.examine(j)
	}
	// Measuring the clock changes the estimate, which a Detail shows as the last pass left
	// it, unless it is to be settled.
	settle := j.wantDetail && f.OK && f.Equalized && d.demodulator.UsesSoftSymbols() && !j.singlePass
	if j.wantDetail && !settle {
		d.describe(j)
	}
	if measure := f.OK && !j.lock.ClockKnown && !j.singlePass; measure || settle {
		sent, _ := d.sent(f, s)
		if measure {
			d.demodulator.MeasureClock(sent)
			f.ClockPPM = j.clockPPM(d.demodulator.Measurement())
		}
		if settle {
			d.demodulator.Settle(sent)
			d.describe(j)
		}
	}
	if j.tracing != 0 {
		d.trace(j, s)
	}
	d.lap(&d.stages.Estimate)
	j.stages = d.stages
}

func (d *decoder) describe(j *job) {
	j.frame.Detail = &j.detail
	d.demodulator.Describe(&j.detail)
	for i, at := range j.detail.At {
		j.detail.At[i] = j.sample + at*j.ratio
	}
}

func (d *decoder) readPayload(j *job, s *scheme, batch polarsk.Batch) {
	h, limit := j.header, d.cfg.Passes
	if j.singlePass {
		limit = 1
	}
	d.recall(j)
	switch {
	case limit > 1 && d.demodulator.UsesSoftSymbols():
		d.iterate(h, s, batch, limit)
	case d.estimator.UsesDecisions():
		d.decide(h, s, batch, limit)
	default:
		d.decide(h, s, batch, 1)
	}
}

// reportPayload adds what the last pass gave to the job's Frame.
func (d *decoder) reportPayload(j *job, s *scheme) {
	h, f := j.header, &j.frame
	if f.OK, f.Passes = d.ok, d.passes; f.OK {
		j.payload = append(j.payload[:0], d.payload...)
		f.Payload = j.payload
	} else if d.cfg.Earlier != nil && combinable(h) {
		d.remember(j)
	}
	if d.demodulator.UsesSoftSymbols() && d.passes > 1 && h.Rate != fec.RateNone {
		// Raw errors are the detector's own, without the decoder's priors.
		s.detector.Soft(d.llr, d.batch)
	}
	f.EVMdB = d.errorVectorDB(d.batch, s.constellation)
	if h.Kind == frame.Test {
		f.Errors = d.countErrors(h, d.payload)
	}
}

func (j *job) clockPPM(m *estimate.Measurement) float64 {
	offset := m.ClockOffset
	if math.Abs(j.lock.ClockOffset) > frontend.MaxClockOffset { // measured, though it cannot be followed
		offset = j.lock.ClockOffset
	}
	return (j.clockOffset - offset) / (1 + offset) * 1e6
}

// report starts the job's Frame from the demodulator's measurement.
func (d *decoder) report(j *job) {
	m, f := d.demodulator.Measurement(), &j.frame
	snr := 0.0
	for _, ratio := range m.SNR {
		snr += 2 * ratio / float64(len(m.SNR))
	}
	*f = Frame{
		Header:  j.header,
		Sample:  max(0, int64(math.Round(j.sample+m.Start*j.ratio))),
		Samples: int64(math.Round(2 * float64(j.header.Layout().Symbols()) * (1 + m.ClockOffset) * j.ratio)),
		// No header decodes anywhere near this floor, which only keeps the logarithm finite.
		SNRdB: simd.Decibels(max(snr, 1e-3)), EVMdB: math.NaN(), Capacity: math.NaN(),
		CFOHz:    j.centreHz + m.Carrier*j.rateHz - d.cfg.OffsetHz,
		ClockPPM: j.clockPPM(m),
		H:        append(f.H[:0], m.H...), NoiseVar: append(f.NoiseVar[:0], m.NoiseVar...),
		channelSNR: append(f.channelSNR[:0], m.SNR...),
	}
	if j.header.Kind == frame.TwoWay {
		f.Capacity = d.demodulator.Capacity()
	}
}

// countErrors compares a test frame with what its number says was sent. It runs
// after the last pass, so knowing the payload never helps to decode it.
func (d *decoder) countErrors(h frame.Header, payload []byte) BitErrors {
	d.test = simd.Resized(d.test, h.Length)
	frame.TestPayload(d.test, h.Number)
	e := BitErrors{Bits: 8 * h.Length, RawBits: h.CodedBits()}
	for i, b := range d.test {
		e.BitErrors += bits.OnesCount8(b ^ payload[i])
	}
	// As bytes, the signs compare eight at a time.
	sent := d.encoder.Bits(h, d.test)[:e.RawBits]
	d.signs = simd.Resized(d.signs, len(sent))
	simd.Quantize(d.signs, d.llr[:len(sent)], math.MaxFloat32, 1)
	whole := len(sent) &^ 7
	for i := 0; i < whole; i += 8 {
		e.RawErrors += bits.OnesCount64((binary.LittleEndian.Uint64(d.signs[i:])>>7 ^ binary.LittleEndian.Uint64(sent[i:])) & 0x0101010101010101)
	}
	for i := whole; i < len(sent); i++ {
		e.RawErrors += int(sent[i] ^ d.signs[i]>>7)
	}
	return e
}
