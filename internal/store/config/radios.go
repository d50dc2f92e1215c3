package config

import (
	"log/slog"
	"strings"

	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/polarsk/catalog"
	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/hackrf"
	"github.com/polarsk/transceiver/rf/iio"
	"github.com/polarsk/transceiver/rf/sigmf"
	"github.com/polarsk/transceiver/rf/soapy"
	"github.com/polarsk/transceiver/rf/zmq"
)

// feeds is the number of transmit channels.
const feeds = 2

// Backend names a kind of radio in Backends.
type Backend uint8

// The backends that commands treat apart from the rest.
const (
	BackendSim Backend = iota
	BackendSigMF
	backendZMQ
	backendSoapy
)

// Driver opens one kind of radio.
type Driver struct {
	// Address is the form of what follows the colon in radio.uri.
	Address string
	// Open with duplex set returns a device whose Source and Sink run together.
	Open func(s Settings, address string, duplex bool, log *slog.Logger) (rf.Device, error)
	// HalfDuplex radios are never asked for that. Absent ones were left out of this build.
	HalfDuplex, Absent bool
}

// Backends is the table of radios.
var Backends = catalog.New[Backend]("radio", []catalog.Entry[Driver]{
	{Name: "sim", Summary: "the simulator", Part: Driver{Address: "[HOST:PORT]", Open: openSimulator}},
	{Name: "sigmf", Summary: "a recording", Part: Driver{Address: "PATH", Open: openRecording, HalfDuplex: true}},
	{Name: "zmq", Summary: "ZeroMQ, as GNU Radio speaks it", Part: Driver{Address: "tcp://HOST:PORT", Open: ByAddress(zmq.Open)}},
	{Name: "soapy", Summary: "a SoapySDR device", Part: Driver{Address: "ARGS", Open: ByAddress(soapy.Open), Absent: !soapy.Available}},
	{Name: "hackrf", Summary: "two HackRFs", Part: Driver{Address: "SERIAL_V,SERIAL_H", Open: ByAddress(hackrf.Open), HalfDuplex: true, Absent: !hackrf.Available}},
	{Name: "iio", Summary: "a Pluto or another AD9361 board", Part: Driver{Address: "ADDRESS", Open: ByAddress(iio.Open), Absent: !iio.Available}},
})

// ByAddress makes the Open of a radio that needs no other setting.
func ByAddress[D rf.Device](open func(address string) (D, error)) func(Settings, string, bool, *slog.Logger) (rf.Device, error) {
	return func(_ Settings, address string, _ bool, _ *slog.Logger) (rf.Device, error) { return open(address) }
}

func openSimulator(s Settings, address string, duplex bool, log *slog.Logger) (rf.Device, error) {
	sim, err := s.Simulation(log)
	if err != nil {
		return nil, err
	}
	if duplex {
		return hwsim.NewLoopback(sim)
	}
	return hwsim.Open(address, sim)
}

func openRecording(s Settings, path string, _ bool, _ *slog.Logger) (rf.Device, error) {
	return sigmf.Open(path, sigmf.Options{
		Dir: s.Dir, FullScale: s.Radio.FullScale, CorrectDatatype: true, Recorder: "polarsk " + run.Release,
		SampleRateGiven: s.sampleRateSet || s.Radio.SampleRate != Default().Radio.SampleRate,
	})
}

// Backend splits radio.uri. The backend is not in Backends if the URI names none.
func (r Radio) Backend() (b Backend, address string) {
	scheme, address, _ := strings.Cut(r.URI, ":")
	b, _ = Backends.Find(scheme)
	return b, address
}

// Is reports whether radio.uri names this backend.
func (r Radio) Is(b Backend) bool {
	named, _ := r.Backend()
	return named == b
}

// UseRecording points radio.uri at a recording.
func (r *Radio) UseRecording(path string) { r.URI = Backends.Entry(BackendSigMF).Name + ":" + path }

// OpenRadio opens the radio of valid settings. With duplex its Source hears its own Sink.
// The simulator sets its noise against amplitude, that of a frame at full level.
func (s Settings) OpenRadio(amplitude float64, duplex bool, log *slog.Logger) (rf.Device, error) {
	backend, address := s.Radio.Backend()
	radio := Backends.Entry(backend)
	if duplex && radio.Part.HalfDuplex {
		return nil, Errorf("%s: cannot transmit and receive at once: use one of %s, or run txd and rxd apart",
			radio.Name, Backends.Names(func(d Driver) bool { return !d.HalfDuplex }))
	}
	s.Sim.Amplitude = amplitude
	return radio.Part.Open(s, address, duplex, log)
}

// Recording returns the path of the recording that stands for the radio, or "".
func (s Settings) Recording() string {
	if backend, path := s.Radio.Backend(); backend == BackendSigMF {
		return path
	}
	return ""
}

// FilesRead lists the files that a Source reads, if the radio is a recording.
func (s Settings) FilesRead() ([]string, error) {
	if !s.Radio.Is(BackendSigMF) {
		return nil, nil
	}
	d, err := sigmf.Open(s.Recording(), sigmf.Options{Dir: s.Dir})
	if err != nil {
		return nil, err
	}
	return d.InputFiles()
}

// FilesWritten lists the files that a Sink replaces, if the radio is a recording.
func (s Settings) FilesWritten() []string {
	d, err := sigmf.Open(s.Recording(), sigmf.Options{})
	if err != nil {
		return nil
	}
	return d.OutputFiles(feeds)
}

// SourceConfig returns what to ask of a Source.
func (s Settings) SourceConfig(log *slog.Logger) rf.Config {
	c := s.streamConfig(log)
	c.Channels, c.GainDB, c.Antenna = s.Radio.Channels, s.Radio.RxGainDB, s.Radio.RxAntenna
	return c
}

// SinkConfig returns what to ask of a Sink.
func (s Settings) SinkConfig(log *slog.Logger) rf.Config {
	c := s.streamConfig(log)
	c.Channels, c.GainDB, c.Antenna = feeds, s.Radio.TxGainDB, s.Radio.TxAntenna
	return c
}

func (s Settings) streamConfig(log *slog.Logger) rf.Config {
	r := s.Radio
	return rf.Config{
		SampleRateHz: float64(r.SampleRate), FrequencyHz: float64(r.Frequency),
		SymbolRateHz: s.SymbolRateHz(), SignalWidthHz: s.SignalWidthHz(),
		BandwidthHz: float64(r.Bandwidth), ClockSource: r.ClockSource, NoOffsetTuning: !r.OffsetTuning, Log: log,
	}
}
