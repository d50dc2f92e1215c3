package calibration

import (
	"fmt"
	"math"
	"math/bits"
	"math/cmplx"
	"slices"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/pulse"
)

// The range of frames in a measurement. Fewer give no error bars.
const (
	MinFrames = 5
	MaxFrames = 500
)

const (
	// A frame is measured on its last symbols. Over more of them, oscillators would
	// wander.
	stretchSymbols    = 1024
	maxStretchSamples = 1 << 14
	// With more, a stretch would hold too few symbols.
	maxSamplesPerSymbol = 128
	// lagSymbols exceeds the time that the receiver takes to report a frame.
	lagSymbols   = 4096
	pieceSamples = 4096
)

// Setup is what a Meter measures.
type Setup struct {
	End      End
	Receiver modem.ReceiverConfig
	Frames   int // how many of the latest frames count
	// Applied is the calibration that the transmitter is applying, if any. It is
	// allowed for, so the result replaces it and does not add to it.
	Applied *Calibration
	// ReceiveEnd, if not nil, is taken out of the samples, which leaves the
	// transmit end alone.
	ReceiveEnd *Calibration
}

// Meter measures an end of a link that ought to pass V to V and H to H. The
// receiver finds the frames; the Meter then makes each again and compares it with
// the samples, which resolves far smaller faults than the receiver needs to.
type Meter struct {
	setup               Setup
	receiver            *modem.Receiver
	applied, receiveEnd *Corrector
	samplesPerSymbol    float64

	history [][]complex64
	written int64
	latest  []stretch
}

// stretch is the end of a frame whose symbols are known.
type stretch struct {
	header       frame.Header
	payload      []byte
	samples      [][]complex64
	cfoHz, snrDB float64
}

// NewMeter returns a Meter that has seen no samples. Close it after use.
func NewMeter(s Setup) (*Meter, error) {
	cfg := s.Receiver
	m := &Meter{setup: s, samplesPerSymbol: cfg.SampleRateHz / cfg.SymbolRateHz, history: make([][]complex64, cfg.Channels)}
	switch {
	case s.Frames < MinFrames || s.Frames > MaxFrames:
		return nil, fmt.Errorf("a measurement takes %d to %d frames, not %d", MinFrames, MaxFrames, s.Frames)
	case cfg.Channels%2 != 0:
		return nil, fmt.Errorf("a measurement needs V and H of each antenna, and the number of channels is %d", cfg.Channels)
	case m.samplesPerSymbol > maxSamplesPerSymbol+0.5:
		return nil, fmt.Errorf("a measurement needs at most %d samples a symbol, not %.0f: raise the symbol rate", maxSamplesPerSymbol, m.samplesPerSymbol)
	}
	var err error
	if m.applied, err = correctorFor(s.Applied, Stream{Transmit, 2, cfg.SampleRateHz, 0}); err != nil {
		return nil, err
	}
	if m.receiveEnd, err = correctorFor(s.ReceiveEnd, Stream{Receive, cfg.Channels, cfg.SampleRateHz, cfg.OffsetHz}); err != nil {
		return nil, err
	}
	cfg.Workers = 1 // or a frame could be reported after its samples have left the history
	if m.receiver, err = modem.NewReceiver(cfg, m.keep); err != nil {
		return nil, err
	}
	return m, nil
}

func correctorFor(cal *Calibration, s Stream) (*Corrector, error) {
	c := NewCorrector(s)
	if cal == nil {
		return c, nil
	}
	return c, c.Set(cal)
}

// Write takes the next samples, a slice for each channel.
func (m *Meter) Write(samples [][]complex64) {
	keep := maxStretchSamples + int(lagSymbols*m.samplesPerSymbol)
	piece := make([][]complex64, len(samples))
	for at := 0; at < len(samples[0]); at += pieceSamples {
		for ch, held := range m.history {
			if len(held) > 2*keep {
				held = held[:copy(held, held[len(held)-keep:])]
			}
			piece[ch] = samples[ch][at:min(at+pieceSamples, len(samples[ch]))]
			m.history[ch] = append(held, piece[ch]...)
		}
		m.written += int64(len(piece[0]))
		m.receiver.Write(piece)
	}
}

// Gap says that the stream breaks or ends here.
func (m *Meter) Gap() {
	m.receiver.Flush()
	m.history = simd.Slice(m.history, m.history, 0, 0)
}

// Frames returns how many frames a Result would rest on.
func (m *Meter) Frames() int { return len(m.latest) }

// Findings returns what the receiver found wrong with the link.
func (m *Meter) Findings() []modem.Finding {
	_, overall := m.receiver.Diagnose()
	return overall
}

// Close releases the receiver.
func (m *Meter) Close() { m.receiver.Close() }

// keep only copies, so that a Meter keeps up with a radio.
func (m *Meter) keep(f *modem.Frame) {
	if f.MissingConstellation || f.Header.Kind == frame.End || (!f.OK && f.Header.Kind != frame.Test) {
		return
	}
	size := 1 << (bits.Len(uint(min(f.Samples, int64(stretchSymbols*m.samplesPerSymbol+0.5), maxStretchSamples))) - 1)
	end := len(m.history[0]) - int(m.written-f.Sample-f.Samples)
	if end < size || end > len(m.history[0]) {
		return
	}
	s := stretch{header: f.Header, payload: slices.Clone(f.Payload), cfoHz: f.CFOHz, snrDB: f.SNRdB}
	for _, held := range m.history {
		s.samples = append(s.samples, slices.Clone(held[end-size:end]))
	}
	if len(m.latest) == m.setup.Frames {
		m.latest = slices.Delete(m.latest, 0, 1)
	}
	m.latest = append(m.latest, s)
}

// sent returns the samples that left the transmitter's modem during s.
func (m *Meter) sent(s *stretch) ([][]complex64, error) {
	cfg := &m.setup.Receiver
	c, err := s.header.Modulation.Constellation(cfg.Constellations)
	if err != nil {
		return nil, err
	}
	payload := s.payload
	if payload == nil && s.header.Kind == frame.Test {
		payload = make([]byte, s.header.Length)
		frame.TestPayload(payload, s.header.Number)
	}
	var encoder frame.Encoder
	half, size := pulse.HalfSpan(cfg.Rolloff), len(s.samples[0])
	var out [][]complex64
	for _, symbols := range encoder.Symbols(s.header, c, encoder.Bits(s.header, payload)) {
		symbols = symbols[max(0, len(symbols)-2*stretchSymbols):]
		shaped := pulse.NewShaper(m.samplesPerSymbol, cfg.Rolloff).Append(nil, slices.Concat(symbols, make([]complex64, 4*half)))
		end := int(math.Round(float64(half+len(symbols)) * m.samplesPerSymbol))
		out = append(out, shaped[end-size:end])
	}
	return out, nil
}

// whole returns all of x after c.
func whole(c *Corrector, x [][]complex64) [][]complex64 {
	out := make([][]complex64, len(x))
	for ch, part := range c.Apply(x) {
		out[ch] = slices.Clone(part)
	}
	for ch, part := range c.Flush() {
		out[ch] = append(out[ch], part...)
	}
	return out
}

// fits returns the channel of each antenna during s.
func (m *Meter) fits(s *stretch, antennas int) ([]fit, error) {
	cfg := &m.setup.Receiver
	sent, err := m.sent(s)
	if err != nil {
		return nil, err
	}
	sent, received := whole(m.applied, sent), whole(m.receiveEnd, s.samples)
	size, carrier := len(sent[0]), (cfg.OffsetHz+s.cfoHz)/cfg.SampleRateHz
	edge := min(size/2-1, int(float64(size)*(1+cfg.Rolloff)/2/m.samplesPerSymbol))
	sentV, sentH := spectrum(sent[0], 0), spectrum(sent[1], 0)
	fits := make([]fit, antennas)
	for i := range fits {
		v, h := spectrum(received[2*i], carrier), spectrum(received[2*i+1], carrier)
		var bins []bin
		for k := -edge; k <= edge; k++ {
			j := (k + size) % size
			bins = append(bins, bin{2 * math.Pi * float64(k) / float64(size), [2]complex128{sentV[j], sentH[j]}, [2]complex128{v[j], h[j]}})
		}
		f := newFit(m.setup.End, bins, 2*maxDelaySamples+m.samplesPerSymbol, m.samplesPerSymbol/3)
		if f.end == Receive {
			// A delay after the carrier offset also turns the phase, by an amount that
			// belongs to this transmitter and not to the receiver.
			turn := cmplx.Rect(1, 2*math.Pi*s.cfoHz/cfg.SampleRateHz*(f.delays[1]-f.delays[0]))
			f.gains[1] = [2]complex128{f.gains[1][0] * turn, f.gains[1][1] * turn}
		}
		fits[i] = f
	}
	return fits, nil
}
