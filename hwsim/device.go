package hwsim

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"

	"github.com/polarsk/transceiver/internal/store/textfile"
	"github.com/polarsk/transceiver/rf"
)

// DefaultAddress is where a receiver listens when no address is given.
const DefaultAddress = "127.0.0.1:17450"

// Device is hwsim behind the rf interface. Its Source applies the whole of its
// Config. Its Sink uses only Config.Amplitude, which it hands to the Source
// with its rates. Neither is real-time: the slower end sets the pace, and
// nothing is lost between them.
type Device struct {
	cfg Config

	mu      sync.Mutex
	address string

	// A loopback has one Sink and one Source, joined by these.
	wire               *pipe
	sent               chan announcement
	hasSink, hasSource bool
}

// NewLoopback returns a Device whose Source hears its own Sink. The Source
// delivers samples only for those written, so a run does not depend on timing.
// It ends with io.EOF once the Sink is closed and everything has been read.
func NewLoopback(cfg Config) (*Device, error) {
	if err := cfg.Validate(); err != nil {
		return nil, fmt.Errorf("%w: %w", rf.ErrConfig, err)
	}
	return &Device{cfg: cfg, wire: newPipe(), sent: make(chan announcement, 1)}, nil
}

// Open returns a Device for a link between two processes over TCP. The address
// is HOST:PORT, or a port on loopback, or empty for DefaultAddress.
//
// The Source listens. It serves transmitters one after another, each with new
// random phases, and delivers noise in real time while none is sending.
//
// The Sink connects, and waits for its first receiver however long that takes.
// If a receiver leaves, the Sink waits two seconds for another. Then, like a
// radio that nobody hears, it discards samples in real time until one appears.
func Open(address string, cfg Config) (*Device, error) {
	if err := cfg.Validate(); err != nil {
		return nil, fmt.Errorf("%w: %w", rf.ErrConfig, err)
	}
	full := strings.TrimPrefix(address, "//")
	switch {
	case full == "":
		full = DefaultAddress
	case !strings.Contains(full, ":"):
		full = ":" + full
	}
	full, ok := textfile.HostPort(full)
	if !ok {
		return nil, fmt.Errorf("%w: %q is not an address for hwsim; write sim: or sim:HOST:PORT, such as sim:%s",
			rf.ErrConfig, address, DefaultAddress)
	}
	return &Device{cfg: cfg, address: full}, nil
}

// Address returns HOST:PORT, or nothing for a loopback. Port 0 becomes the port
// that the system chose once a Source is open.
func (d *Device) Address() string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.address
}

var errOneStream = errors.New("an hwsim loopback has one Sink and one Source; make another for a new link")

// OpenSource implements rf.Device.
func (d *Device) OpenSource(ctx context.Context, cfg rf.Config) (rf.Source, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	s := newSource(d.cfg, cfg)
	// The noise between transmissions has its own seed, so that theirs does not
	// depend on when they start. Making it also checks the settings.
	idle, err := s.simulator(announcement{cfg.SampleRateHz, cfg.SymbolRateHz, d.cfg.Amplitude}, -1)
	if err != nil {
		return nil, err
	}
	if d.wire != nil {
		if d.hasSource {
			return nil, errOneStream
		}
		d.hasSource = true
		s.waiting, s.wire = d.sent, d.wire
		return s, nil
	}
	s.idle, s.sim = idle, idle
	if s.server, err = listen(ctx, d.address, s); err != nil {
		return nil, err
	}
	d.address = s.server.listener.Addr().String()
	s.info.Description += ", listening on " + d.address
	return s, nil
}

// OpenSink implements rf.Device. It does not wait for a receiver; Write and
// Flush do.
func (d *Device) OpenSink(_ context.Context, cfg rf.Config) (rf.Sink, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if cfg.Channels != 2 {
		return nil, fmt.Errorf("%w: hwsim transmits on 2 channels, not %d", rf.ErrConfig, cfg.Channels)
	}
	if _, err := (Stream{Channels: 2, SampleRateHz: cfg.SampleRateHz, SymbolRateHz: cfg.SymbolRateHz}).filled(); err != nil {
		return nil, fmt.Errorf("%w: %w", rf.ErrConfig, err)
	}
	hello := announcement{cfg.SampleRateHz, cfg.SymbolRateHz, d.cfg.Amplitude}
	s := &sink{info: rf.Info{Channels: 2, SampleRateHz: cfg.SampleRateHz, FrequencyHz: cfg.FrequencyHz, FullScale: 1, Description: "hwsim"}}
	if d.wire != nil {
		if d.hasSink {
			return nil, errOneStream
		}
		d.hasSink = true
		d.sent <- hello
		s.wire, s.stop = d.wire, func() {}
		return s, nil
	}
	s.info.Description += ", connecting to " + d.address
	s.wire = newPipe()
	s.stop = startClient(d.address, hello, s.wire, cfg.Logger())
	return s, nil
}

// Close implements rf.Device. The streams hold all that there is to release.
func (d *Device) Close() error { return nil }
