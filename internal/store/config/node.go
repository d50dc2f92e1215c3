package config

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net"
	"strconv"
	"strings"

	"github.com/polarsk/transceiver/arq"
	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/store/textfile"
	"github.com/polarsk/transceiver/rf"
)

func (n Node) check(c *checker) {
	c.optionalRate("node.return_frequency", n.ReturnFrequency, 1e4, 1e12)
	within(c, "node.packet_lifetime", n.PacketLifetime, 0.001, 60)
	within(c, "the number of modes in node.ladder", len(n.Ladder), 0, MaxModes)
	backend, _ := Radio{URI: n.TxURI}.Backend()
	c.require(n.TxURI == "" || strings.Contains(n.TxURI, ":") && Backends.Has(backend), "node.tx_uri is %q: it must be %s", n.TxURI, Choices("radio.uri"))
}

// Sides returns the settings of a node's transmitter and of its receiver, each with its own radio and carrier.
func (s Settings) Sides(role arq.Role) (tx, rx Settings, _ error) {
	tx, rx = s, s
	tx.Radio.URI = cmp.Or(s.Node.TxURI, s.Radio.URI)
	if role == arq.A {
		rx.Radio.Frequency, rx.Sim = s.Node.ReturnFrequency, s.Sim.Reversed()
	} else {
		tx.Radio.Frequency = s.Node.ReturnFrequency
	}
	for _, r := range []Radio{tx.Radio, rx.Radio} {
		backend, _ := r.Backend()
		switch apartHz := math.Abs(float64(s.Radio.Frequency - s.Node.ReturnFrequency)); {
		case backend == BackendSigMF:
			return tx, rx, Errorf("a node talks with its peer, so a recording cannot be its radio: keep what it hears with --record")
		case backend == BackendSim && s.Node.TxURI != "":
			return tx, rx, Errorf("sim: carries both directions: leave out node.tx_uri, and give both nodes the same --radio sim:HOST:PORT")
		case Backends.Entry(backend).Part.HalfDuplex && s.Node.TxURI == "":
			return tx, rx, Errorf("%s: cannot transmit and receive at once: name a second radio with --tx-radio", Backends.Entry(backend).Name)
		case backend == BackendSim || backend == backendZMQ:
		case s.Radio.Frequency == 0 || s.Node.ReturnFrequency == 0 || apartHz < s.SignalWidthHz():
			return tx, rx, Errorf("a node needs two carriers at least %v apart, the same at both ends: give --frequency for a to b, and --return-frequency for b to a", Hz(s.SignalWidthHz()))
		}
	}
	if s.Radio.Is(backendZMQ) && s.Node.TxURI == "" {
		back := &rx
		if role == arq.B {
			back = &tx
		}
		next, err := nextPort(s.Radio.URI)
		back.Radio.URI = next
		return tx, rx, err
	}
	shared := tx.Radio.URI == rx.Radio.URI
	if tx.Radio.URI = tx.Radio.withShortQueue(); shared {
		rx.Radio.URI = tx.Radio.URI
	}
	return tx, rx, nil
}

func nextPort(uri string) (string, error) {
	scheme, address, _ := strings.Cut(uri, "//")
	address, _ = textfile.HostPort(address)
	host, port, _ := net.SplitHostPort(address)
	n, err := strconv.Atoi(port)
	if err != nil || n < 1 || n >= math.MaxUint16 {
		return "", Errorf("%s: write it like zmq:tcp://127.0.0.1:5555; a sends on that port, and b on the next", uri)
	}
	return scheme + "//" + net.JoinHostPort(host, strconv.Itoa(n+1)), nil
}

// withShortQueue asks the drivers whose transmit queues are long for a short one, unless the URI sets it.
func (r Radio) withShortQueue() string {
	const seconds, usbFrameSamples = 0.016, 1020
	samples := int(seconds * float64(r.SampleRate))
	switch uri := strings.ReplaceAll(r.URI, " ", ""); {
	case !r.Is(backendSoapy):
	case strings.Contains(uri, "driver=uhd") && !strings.Contains(uri, "num_send_frames"):
		return fmt.Sprintf("%s,num_send_frames=%d", r.URI, max(16, min(256, samples/usbFrameSamples)))
	case strings.Contains(uri, "driver=lime") && !strings.Contains(uri, "ufferLength"):
		return fmt.Sprintf("%s,txBufferLength=%d", r.URI, max(1<<15, samples))
	}
	return r.URI
}

// OpenNodeRadios opens the radios of a node's Sides. They are one device if they have one URI.
func OpenNodeRadios(tx, rx Settings, role arq.Role, amplitude float64, log *slog.Logger) (sender, listener rf.Device, err error) {
	if backend, address := rx.Radio.Backend(); backend == BackendSim {
		rx.Sim.Amplitude = amplitude
		sim, err := rx.Simulation(log)
		if err != nil {
			return nil, nil, err
		}
		peer, err := hwsim.OpenPeer(address, role == arq.A, sim)
		return peer, peer, err
	}
	shared := tx.Radio.URI == rx.Radio.URI
	if sender, err = tx.OpenRadio(amplitude, shared, log); err != nil || shared {
		return sender, sender, err
	}
	if listener, err = rx.OpenRadio(amplitude, false, log); err != nil {
		return nil, nil, errors.Join(err, sender.Close())
	}
	return sender, listener, nil
}
