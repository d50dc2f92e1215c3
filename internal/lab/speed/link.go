package speed

import (
	"cmp"
	"log/slog"
	"math/rand/v2"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/config"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/rf"
)

const (
	// blockSamples is about what one read from a radio brings.
	blockSamples = 8192
	// The frames of a measurement fill about streamSamples.
	streamSamples = 1 << 20
	// maxFrameSamples, over all channels, bounds the memory.
	maxFrameSamples = 1 << 23
)

// link makes the samples that are measured.
type link struct {
	mode                 modem.Mode
	transmitter          *modem.Transmitter
	sim                  hwsim.Config
	receiver             modem.ReceiverConfig
	payload              []byte
	levelDB              float64
	frames, frameSamples int
}

func newLink(s config.Settings, log *slog.Logger) (*link, error) {
	mode, err1 := s.Mode()
	receiver, err2 := s.ReceiverConfig(rf.Info{})
	sim, err3 := s.Simulation(log)
	if err := cmp.Or(err1, err2, err3); err != nil {
		return nil, err
	}
	transmitter, err := modem.NewTransmitter(receiver.Waveform, mode)
	if err != nil {
		return nil, err
	}
	sim.Amplitude = transmitter.Amplitude()
	l := &link{mode: mode, transmitter: transmitter, sim: sim, receiver: receiver, payload: make([]byte, s.Frame.PayloadBytes), levelDB: s.Transmitter.LevelDB}
	_, _ = rand.NewChaCha8([32]byte{}).Read(l.payload) // never fails
	l.frameSamples = int(float64(l.header().Layout().Symbols()) * receiver.SampleRateHz / receiver.SymbolRateHz)
	if limit := maxFrameSamples / max(2, receiver.Channels); l.frameSamples > limit {
		return nil, config.Errorf("a frame has %d samples, and bench holds frames of up to %d: lower frame.payload_bytes", l.frameSamples, limit)
	}
	l.frames = max(1, streamSamples/l.frameSamples)
	return l, nil
}

func (l *link) header() frame.Header {
	return frame.Header{Length: len(l.payload), Modulation: frame.Describe(l.mode.Constellation), Rate: l.mode.Rate, Pilots: l.mode.Pilots}
}

func (l *link) send(number int) ([][]complex64, error) {
	return l.transmitter.Send(modem.Packet{Kind: frame.Data, Number: uint32(number), LevelDB: l.levelDB, Payload: l.payload})
}

// transmit returns the frames, back to back.
func (l *link) transmit() ([][]complex64, error) {
	sent := make([][]complex64, 2)
	for number := range l.frames {
		samples, err := l.send(number)
		if err != nil {
			return nil, err
		}
		extend(sent, samples, len(samples[0]))
	}
	tail := l.transmitter.Flush()
	extend(sent, tail, len(tail[0]))
	return sent, nil
}

func (l *link) newSimulator() (*hwsim.Simulator, error) {
	return hwsim.NewSimulator(l.sim, hwsim.Stream{Channels: l.receiver.Channels, SampleRateHz: l.receiver.SampleRateHz, SymbolRateHz: l.receiver.SymbolRateHz})
}

// simulate returns what the receiver hears of sent.
func (l *link) simulate(sent [][]complex64) ([][]complex64, error) {
	sim, err := l.newSimulator()
	if err != nil {
		return nil, err
	}
	received, block := make([][]complex64, l.receiver.Channels), silence(l.receiver.Channels, blockSamples)
	keep := func(n int) { extend(received, block, n) }
	inBlocks(sent, func(x [][]complex64) {
		sim.Write(x)
		drain(sim, block, keep)
	})
	sim.Flush()
	drain(sim, block, keep)
	if len(received[0]) == 0 {
		return nil, config.Errorf("the simulator lost every sample: lower sim.rx.loss_samples")
	}
	return received, nil
}

// drain reads all that sim holds into block, calling use with each read's length.
func drain(sim *hwsim.Simulator, block [][]complex64, use func(n int)) {
	for n, _ := sim.Read(block); n > 0; n, _ = sim.Read(block) {
		use(n)
	}
}

func inBlocks(samples [][]complex64, use func([][]complex64)) {
	block := make([][]complex64, len(samples))
	for at := 0; at < len(samples[0]); at += blockSamples {
		for c, channel := range samples {
			block[c] = channel[at:min(at+blockSamples, len(channel))]
		}
		use(block)
	}
}

func extend(dst, src [][]complex64, n int) {
	for c := range dst {
		dst[c] = append(dst[c], src[c][:n]...)
	}
}

func silence(channels, n int) [][]complex64 {
	samples := make([][]complex64, channels)
	for c := range samples {
		samples[c] = make([]complex64, n)
	}
	return samples
}
