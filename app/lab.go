package app

import (
	"log/slog"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/lab/trial"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/constellation"
	"github.com/polarsk/transceiver/internal/store/measured"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk"
)

// Link is both ends and the simulated channel between them. Change any field before Simulate.
type Link struct {
	Mode         modem.Mode
	PayloadBytes int
	LevelDB      float64
	// Receiver holds the waveform too, which a modem.Transmitter needs.
	Receiver modem.ReceiverConfig
	// Sim has its Amplitude set, and any measured channel loaded. Simulate sets the first anew.
	Sim hwsim.Config
}

// ReadSettings returns the link of a settings file, or with "" the default one, after each
// "section.key=value" of sets. It leaves out radio.ppm, and gives the receiver one worker.
// Warnings go to the default logger.
func ReadSettings(file string, sets ...string) (Link, error) {
	s, err := config.Load(file, sets)
	if err != nil {
		return Link{}, err
	}
	l, err := trial.New(s, slog.Default())
	return Link{l.Mode, l.PayloadBytes, l.LevelDB, l.Receiver, l.Sim}, err
}

// ReadConstellation reads a file as polarsk design writes it.
func ReadConstellation(path string) (*polarsk.Constellation, error) { return constellation.Read(path) }

// ReadChannels reads whatever sim.file takes as flat matrices of so many receive channels,
// normalized as hwsim plays them. For a port map, a band or echoes, use [ReadSettings].
func ReadChannels(path string, channels int) ([][][2]complex128, error) {
	set, err := measured.Load(path, measured.Options{})
	if err != nil {
		return nil, err
	}
	matrices, err := set.Matrices(channels)
	for _, warning := range set.Warnings {
		slog.Warn(warning)
	}
	return matrices, err
}

// Trial is test frames as they reached the receiver. Any number of receivers can try them,
// one at a time. Package polarsk/stats puts intervals on their errors.
type Trial struct{ air trial.Air }

// Simulate sends test frames through the real transmitter and hwsim. A trial holds up to
// 256 MB: for more frames, run several with different Sim.Seed.
func (l Link) Simulate(frames int) (*Trial, error) {
	t := new(Trial)
	l.Sim.Amplitude = 0 // so that it follows the mode
	return t, t.air.Transmit(trial.Link{Kind: frame.Test, Mode: l.Mode, PayloadBytes: l.PayloadBytes, LevelDB: l.LevelDB, Receiver: l.Receiver, Sim: l.Sim}, frames)
}

// Samples returns each receive channel's samples.
func (t *Trial) Samples() [][]complex64 { return t.air.Samples }

// Receive runs a receiver on the samples alone, and calls handle for each frame whose header
// it reads, with the counts in Frame.Errors. Count the others as lost: Header.Number runs from 0.
func (t *Trial) Receive(cfg modem.ReceiverConfig, handle func(*modem.Frame)) error {
	return t.air.Receive(cfg, false, handle)
}

// ReceiveWithPerfectKnowledge is tune's baseline. It is told hwsim's timing, carrier, channel
// and noise, and is spared the faults of the front ends. It calls handle for every frame.
func (t *Trial) ReceiveWithPerfectKnowledge(handle func(*modem.Frame)) error {
	return new(trial.PerfectReceiver).Receive(&t.air, handle)
}
