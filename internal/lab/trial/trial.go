// Package trial sends a short run of test frames through the real transmitter
// and hwsim, and keeps the samples, so that any number of receivers can try them.
package trial

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"log/slog"
	"math"
	"slices"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/lab/sweep"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/pulse"
	"github.com/polarsk/transceiver/rf"
)

const (
	// leadSymbols of silence come first, so that the receiver has to search.
	leadSymbols = 300
	// maxSamples bounds what one run holds, over all channels: 256 MB.
	maxSamples = 1 << 25
)

// Link is both ends and what lies between them.
type Link struct {
	// Kind is frame.Test, whose bit errors are counted, or frame.Data.
	Kind         frame.Kind
	Mode         modem.Mode
	PayloadBytes int
	LevelDB      float64
	// Receiver holds the waveform and the number of channels too.
	Receiver modem.ReceiverConfig
	// Sim has its Amplitude set. A change of Mode leaves the noise as it is.
	Sim hwsim.Config
}

// New returns the link that the settings describe.
func New(s config.Settings, log *slog.Logger) (Link, error) { return NewLoader(log).Link(s) }

// Loader makes links that share the measurements which they read.
type Loader struct {
	log    *slog.Logger
	loaded map[string]hwsim.Config
}

// NewLoader returns a Loader that describes what it reads in the log.
func NewLoader(log *slog.Logger) *Loader { return &Loader{log, map[string]hwsim.Config{}} }

func (ld *Loader) simulation(s config.Settings) (sim hwsim.Config, err error) {
	sim = s.Sim
	key := fmt.Sprintf("%q %v", []string{sim.File, sim.Ports, sim.TX.AmplifierFile, sim.RX.AmplifierFile},
		fmt.Sprint(sim.Channel, sim.BandHz, sim.Wideband, s.Radio.Channels, s.Radio.Frequency, s.Radio.SampleRate, s.Pulse))
	files, ok := ld.loaded[key]
	if !ok {
		if files, err = s.Simulation(ld.log); err != nil {
			return sim, err
		}
		ld.loaded[key] = files
	}
	sim.Matrices, sim.Taps, sim.TX.AmplifierTable, sim.RX.AmplifierTable = files.Matrices, files.Taps, files.TX.AmplifierTable, files.RX.AmplifierTable
	return sim, nil
}

// Link returns the link that the settings describe.
func (ld *Loader) Link(s config.Settings) (l Link, err error) {
	s.Radio.PPM = 0 // both ends would make the same correction
	l = Link{Kind: frame.Test, PayloadBytes: s.Frame.PayloadBytes, LevelDB: s.Transmitter.LevelDB}
	if l.Mode, err = s.Mode(); err != nil {
		return l, err
	}
	if l.Receiver, err = s.ReceiverConfig(rf.Info{}); err != nil {
		return l, err
	}
	l.Receiver.Workers = 1
	if l.Sim, err = ld.simulation(s); err != nil {
		return l, err
	}
	tx, err := modem.NewTransmitter(l.Receiver.Waveform, l.Mode)
	if err != nil {
		return l, err
	}
	l.Sim.Amplitude = tx.Amplitude()
	_, err = l.NewSimulator()
	return l, err
}

// HashInputs stands for the files that the link was read from.
func (l Link) HashInputs() string {
	hash := sha256.New()
	fmt.Fprint(hash, l.Sim.Matrices, l.Mode.Constellation.Hash())
	if l.Sim.Taps != nil {
		fmt.Fprint(hash, *l.Sim.Taps)
	}
	if tx, rx := l.Sim.TX.AmplifierTable, l.Sim.RX.AmplifierTable; tx != nil || rx != nil {
		fmt.Fprint(hash, tx, rx)
	}
	return hex.EncodeToString(hash.Sum(nil))
}

// ForBlock returns the link for one block of a sweep, with noise, fading and phases of its own.
// The blocks also start at places spread evenly through a measured channel, however many they are.
func (l Link) ForBlock(block int) Link {
	l.Sim.Seed = sweep.Seed(l.Sim.Seed, block)
	_, l.Sim.StartShare = math.Modf(float64(block) * math.Phi)
	return l
}

// ReceiveGain returns the power gain of a receive channel, which its noise shares.
func (l Link) ReceiveGain(channel int) float64 {
	if gainsDB := l.Sim.RX.GainDB; len(gainsDB) > 0 {
		return math.Pow(10, gainsDB[channel%len(gainsDB)]/10)
	}
	return 1
}

// NewSimulator returns what lies between the ends.
func (l Link) NewSimulator() (*hwsim.Simulator, error) {
	r := l.Receiver
	return hwsim.NewSimulator(l.Sim, hwsim.Stream{Channels: r.Channels, SampleRateHz: r.SampleRateHz, SymbolRateHz: r.SymbolRateHz})
}

// Header returns the header of a frame of the run.
func (l Link) Header(number int) frame.Header {
	return frame.Header{
		Kind: l.Kind, Number: uint32(number), Length: l.PayloadBytes,
		Modulation: frame.Describe(l.Mode.Constellation), Rate: l.Mode.Rate, Pilots: l.Mode.Pilots,
	}
}

// SamplesPerSymbol returns the sample rate over the symbol rate.
func (l Link) SamplesPerSymbol() float64 { return l.Receiver.SampleRateHz / l.Receiver.SymbolRateHz }

// Air is what reached the receiver in one run. Its zero value is ready for
// Transmit, which reuses its memory.
type Air struct {
	Link
	Frames  int
	Samples [][]complex64
	// Truth is the simulator that made the samples. It is for scoring a receiver
	// and for perfect-knowledge baselines.
	Truth *hwsim.Simulator
	// Gain takes a symbol to the size at which it was sent.
	Gain float64

	gaps    []int // reported losses lie before these samples
	payload []byte
}

// Transmit sends frames 0 to frames-1 back to back.
func (a *Air) Transmit(l Link, frames int) error {
	tx, err := modem.NewTransmitter(l.Receiver.Waveform, l.Mode)
	if err != nil || frames < 0 || l.PayloadBytes < 1 || l.PayloadBytes > frame.MaxPayloadBytes {
		return cmp.Or(err, fmt.Errorf("cannot send %d frames of %d bytes: the count must not be negative, and a payload takes 1 to %d", frames, l.PayloadBytes, frame.MaxPayloadBytes))
	}
	symbols := frames * l.Header(0).Layout().Symbols()
	if n := float64(symbols) * l.SamplesPerSymbol() * float64(l.Receiver.Channels); n > maxSamples {
		return config.Errorf("a run of %d frames has %.3g samples, over the limit of %d: lower frame.payload_bytes or the samples in a symbol",
			frames, n, maxSamples)
	}
	l.Sim.Amplitude = cmp.Or(l.Sim.Amplitude, tx.Amplitude())
	if a.Truth, err = l.NewSimulator(); err != nil {
		return err
	}
	a.Link, a.Frames, a.Gain, a.gaps = l, frames, tx.Amplitude()*math.Pow(10, l.LevelDB/20), a.gaps[:0]
	a.Samples = simd.Rows(a.Samples, l.Receiver.Channels, 0)
	a.Truth.Write(tx.Idle(leadSymbols))
	for number := range frames {
		x, err := tx.Send(modem.Packet{Kind: l.Kind, Number: uint32(number), LevelDB: l.LevelDB, Payload: a.Payload(number)})
		if err != nil {
			return err
		}
		a.Truth.Write(x)
		a.collect()
	}
	a.Truth.Write(tx.Flush())
	a.Truth.Flush()
	a.collect()
	return nil
}

func (a *Air) collect() {
	const piece = 8192
	room := make([][]complex64, len(a.Samples))
	for n := 1; n > 0; {
		at := len(a.Samples[0])
		for c, x := range a.Samples {
			a.Samples[c] = slices.Grow(x, piece)
			room[c] = a.Samples[c][at : at+piece]
		}
		var gap rf.Gap
		if n, gap = a.Truth.Read(room); gap.Lost {
			a.gaps = append(a.gaps, at)
		}
		a.Samples = simd.Slice(a.Samples, a.Samples, 0, at+n)
	}
}

// Payload returns what a frame carried. It is valid until the next call.
func (a *Air) Payload(number int) []byte {
	a.payload = simd.Resized(a.payload, a.PayloadBytes)
	frame.TestPayload(a.payload, uint32(number))
	return a.payload
}

// TrueTime returns the sample at which a symbol of a frame peaks.
func (a *Air) TrueTime(number, position int) float64 {
	symbol := pulse.HalfSpan(a.Receiver.Rolloff) + leadSymbols + number*a.Header(0).Layout().Symbols() + position
	return a.Truth.TrueArrival(float64(symbol) * a.SamplesPerSymbol())
}

// Receive runs a receiver over the samples, and calls handle once for each frame
// whose header it read. It fails if a payload passes its CRC with a wrong byte.
// With detail, every third frame or so carries a Detail.
func (a *Air) Receive(cfg modem.ReceiverConfig, detail bool, handle func(*modem.Frame)) (err error) {
	if cfg.Channels != len(a.Samples) {
		return fmt.Errorf("the receiver has %d channels, and the samples %d", cfg.Channels, len(a.Samples))
	}
	var wrong error
	var rx *modem.Receiver
	next, seen := 0, 0
	rx, err = modem.NewReceiver(cfg, func(f *modem.Frame) {
		number := int(f.Header.Number)
		// A header that passed its check by chance is of no frame that was sent.
		sent := number >= 0 && number < a.Frames && f.Header == a.Header(number)
		if f.OK && (!sent || !bytes.Equal(f.Payload, a.Payload(number))) {
			wrong = fmt.Errorf("the receiver delivered wrong bytes as frame %d at sim.seed=%d", number, a.Sim.Seed)
		}
		if sent && number >= next {
			next = number + 1
			handle(f)
		}
		seen++
		rx.SetDetail(detail && seen%3 == 0)
	})
	if err != nil {
		return err
	}
	defer rx.Close()
	rx.SetDetail(detail)
	from, part := 0, make([][]complex64, len(a.Samples))
	for _, to := range append(slices.Clip(a.gaps), len(a.Samples[0])) {
		rx.Write(simd.Slice(part, a.Samples, from, to))
		rx.Flush()
		from = to
	}
	return wrong
}
