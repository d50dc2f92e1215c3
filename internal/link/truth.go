package link

import (
	"log/slog"
	"math"
	"math/cmplx"
	"slices"
	"sync"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/modem"
)

// truth is the channel of a simulated loopback, for an export. The receiver never sees it.
type truth struct {
	// twin has the seed of the simulator that carries the samples, and so its paths.
	twin     *hwsim.Simulator
	waveform modem.Waveform

	mu   sync.Mutex
	sent []sentFrame // not yet received, oldest first
}

type sentFrame struct {
	kind   frame.Kind
	number uint32
	// peak is the transmitter's sample of the first symbol, and gain the size of a symbol.
	peak, gain float64
}

// newTruth returns nil if hwsim's paths are not all of the channel.
func newTruth(s config.Settings, t *transmitter) (*truth, error) {
	if !s.Sim.HasTruth() || t.calibration.path != "" {
		t.log.Info("the export has no true_channel, since hwsim's paths leave out skew, steps in gain, lost samples and a transmit calibration")
		return nil, nil
	}
	sim, err := s.Simulation(slog.New(slog.DiscardHandler))
	if err != nil {
		return nil, err
	}
	twin, err := hwsim.NewSimulator(sim, hwsim.Stream{Channels: s.Radio.Channels, SampleRateHz: t.waveform.SampleRateHz, SymbolRateHz: t.waveform.SymbolRateHz})
	return &truth{twin: twin, waveform: t.waveform}, err
}

// note is told of each frame before it is sent.
func (t *truth) note(p modem.Packet, tx *modem.Transmitter) {
	const kept = 1 << 14 // far more than are ever under way
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.sent) == 2*kept {
		t.sent = slices.Delete(t.sent, 0, kept)
	}
	t.sent = append(t.sent, sentFrame{p.Kind, p.Number, tx.NextPeak(), tx.Amplitude() * math.Pow(10, p.LevelDB/20)})
}

// find returns what was sent as f. Its gain is NaN if nothing was, or if t is nil.
func (t *truth) find(f *modem.Frame) sentFrame {
	if t != nil {
		t.mu.Lock()
		defer t.mu.Unlock()
		// A later pass has the same number, but not this time.
		for i, s := range t.sent {
			if s.kind == f.Header.Kind && s.number == f.Header.Number && math.Abs(t.twin.TrueArrival(s.peak)-float64(f.Sample)) < float64(f.Samples)/2 {
				t.sent = slices.Delete(t.sent, 0, i+1)
				return s
			}
		}
	}
	return sentFrame{gain: math.NaN()}
}

// taps writes the response to a symbol that the receiver timed at a sample, and returns the
// factor that gives it the size and the phase of a modem.Trace.
func (t *truth) taps(dst [][2][]complex64, sent sentFrame, symbol int, sample, offsetHz float64) complex64 {
	w := t.waveform
	perSymbol := w.SampleRateHz / w.SymbolRateHz
	late := (sample - t.twin.TrueArrival(sent.peak+float64(symbol)*perSymbol)) / perSymbol
	t.twin.TrueTaps(dst, sample, late+estimate.FirstTap/2, w.Rolloff)
	return complex64(cmplx.Rect(sent.gain, -2*math.Pi*offsetHz/w.SampleRateHz*sample))
}
