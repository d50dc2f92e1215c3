// Package radio opens the device that radio.uri names. A new backend is added
// here and to config.Backend.
package radio

import (
	"log/slog"

	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/cli"
	"github.com/polarsk/transceiver/internal/config"
	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/hackrf"
	"github.com/polarsk/transceiver/rf/sigmf"
	"github.com/polarsk/transceiver/rf/soapy"
	"github.com/polarsk/transceiver/rf/zmq"
)

// feeds is the number of transmit channels.
const feeds = 2

// Open opens the radio. The simulator sets its noise against amplitude, that of
// a frame at full level.
func Open(s config.Settings, amplitude float64, log *slog.Logger) (rf.Device, error) {
	backend, address := s.Radio.Backend()
	switch backend {
	case config.BackendSim:
		sim, err := simulation(s, amplitude, log)
		if err != nil {
			return nil, err
		}
		return device(hwsim.Open(address, sim))
	case config.BackendSigMF:
		return device(recording(s))
	case config.BackendSoapy:
		return device(soapy.Open(address))
	case config.BackendHackRF:
		return device(hackrf.Open(address))
	case config.BackendZMQ:
		return device(zmq.Open(address))
	}
	return nil, config.Errorf("radio.uri %q names no backend", s.Radio.URI)
}

// OpenLoopback opens a device whose Source hears its own Sink.
func OpenLoopback(s config.Settings, amplitude float64, log *slog.Logger) (rf.Device, error) {
	switch backend, _ := s.Radio.Backend(); backend {
	case config.BackendSim:
		sim, err := simulation(s, amplitude, log)
		if err != nil {
			return nil, err
		}
		return device(hwsim.NewLoopback(sim))
	case config.BackendSigMF, config.BackendHackRF:
		return nil, config.Errorf("%s: cannot transmit and receive at once: use sim: or soapy:, or run txd and rxd apart", backend)
	}
	return Open(s, amplitude, log)
}

// device keeps a nil pointer out of the interface.
func device[D rf.Device](d D, err error) (rf.Device, error) {
	if err != nil {
		return nil, err
	}
	return d, nil
}

func simulation(s config.Settings, amplitude float64, log *slog.Logger) (hwsim.Config, error) {
	sim, err := s.Simulation(log)
	sim.Amplitude = amplitude
	return sim, err
}

func recording(s config.Settings) (*sigmf.Device, error) {
	_, path := s.Radio.Backend()
	return sigmf.Open(path, sigmf.Options{FullScale: s.Radio.FullScale, Recorder: "polarsk " + cli.Version})
}

// FilesRead lists the files that a Source reads, if the radio is a recording.
func FilesRead(s config.Settings) ([]string, error) {
	if backend, _ := s.Radio.Backend(); backend != config.BackendSigMF {
		return nil, nil
	}
	d, err := recording(s)
	if err != nil {
		return nil, err
	}
	return d.InputFiles()
}

// FilesWritten lists the files that a Sink replaces, if the radio is a recording.
func FilesWritten(s config.Settings) []string {
	if backend, _ := s.Radio.Backend(); backend == config.BackendSigMF {
		if d, err := recording(s); err == nil { // Open reports an error
			return d.OutputFiles(feeds)
		}
	}
	return nil
}

// SourceConfig returns what to ask of a Source.
func SourceConfig(s config.Settings, log *slog.Logger) rf.Config {
	c := streamConfig(s, log)
	c.Channels, c.GainDB, c.Antenna = s.Radio.Channels, s.Radio.RxGainDB, s.Radio.RxAntenna
	return c
}

// SinkConfig returns what to ask of a Sink.
func SinkConfig(s config.Settings, log *slog.Logger) rf.Config {
	c := streamConfig(s, log)
	c.Channels, c.GainDB, c.Antenna = feeds, s.Radio.TxGainDB, s.Radio.TxAntenna
	return c
}

func streamConfig(s config.Settings, log *slog.Logger) rf.Config {
	r := s.Radio
	return rf.Config{
		SampleRateHz: float64(r.SampleRate), FrequencyHz: float64(r.Frequency),
		SymbolRateHz: s.SymbolRateHz(), SignalWidthHz: s.SignalWidthHz(),
		BandwidthHz: float64(r.Bandwidth), ClockSource: r.ClockSource, NoOffsetTuning: !r.OffsetTuning, Log: log,
	}
}
