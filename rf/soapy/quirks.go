//go:build soapy && cgo

package soapy

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/polarsk/transceiver/rf/internal/frontend"
)

// quirks are what a driver needs beyond the common sequence.
type quirks struct {
	// keys are what the opened device calls its driver. Behind driver=remote
	// nothing else tells which it is.
	keys []string
	// oneChannel is the advice for a driver that is refused.
	oneChannel string

	// timedBursts: the channels are aligned only by a timestamp on the first
	// write of a burst, and slip apart when it runs dry.
	timedBursts bool
	// rateMovesClock: the master clock follows the sample rate, and is chosen again
	// when a stream is set up. The listed rates hold for the present clock only.
	rateMovesClock bool
	// clockFromRX: the device's clock is counted at the receive rate.
	clockFromRX bool
	// setupAtRest: a stream that is set up while the other runs gets packets of
	// the wrong length.
	setupAtRest bool
	// noPauses: samples are stamped from a counter, so all are late after a pause.
	noPauses bool
	// packetSamples must divide each write: a part-filled packet gets a wrong time.
	packetSamples int
	// readSamples bounds a read, where one runs on across a loss and has only its start stamped.
	// The loss is seen at the next read, and would be blamed on a frame that is whole.
	readSamples int
	// noStatus: asking for the transmitter's status never tells anything.
	noStatus bool
	// queue is set where underflows go unreported. It returns how many samples the
	// transmitter holds, and any stream arguments that bring that about.
	queue func(a arguments, rateHz float64) (samples int, args keyValues)
	// stages are the receive gains to set by name, where the overall setter is broken.
	stages []gainStage
	// externalClock is the driver's name for the clock source "external".
	externalClock string
	// stormAdvice follows the report of endless overflows.
	stormAdvice string
}

// gainStage is one amplifier of several.
type gainStage struct {
	name string
	dB   frontend.Range
}

var driverQuirks = map[string]quirks{
	"uhd": {
		keys:        []string{b200Key, "usrp2", "x300", "x4xx", "n3xx", "e3xx"},
		timedBursts: true, rateMovesClock: true,
	},
	"lime": {
		keys:        []string{"FX3", "FT601", "PCIEXillybus"},
		clockFromRX: true, setupAtRest: true, queue: limeQueue,
		readSamples: 2040, // whole packets in every format
	},
	"bladerf": {
		keys:     []string{bladeKey},
		noStatus: true, queue: bladeQueue,
		stormAdvice: "; a bladeRF does this with two channels on FPGA 0.12 to 0.15.0: " + bladeCure,
	},
	"xtrx": {
		keys:     []string{"xtrxsoapy"},
		noPauses: true, packetSamples: xtrxPacketSamples, noStatus: true, externalClock: "extrernal",
		queue:  func(arguments, float64) (int, keyValues) { return 32 * xtrxPacketSamples, nil },
		stages: []gainStage{{"LNA", frontend.Range{Max: 30}}, {"PGA", frontend.Range{Min: -12, Max: 19}}},
	},
	// Opening a Pluto would also search the network.
	"plutosdr": {keys: []string{"PlutoSDR"}, oneChannel: "SoapySDR offers one whatever the board has, so put it in 2r2t mode and use its iio: URI from `polarsk devices`"},
	"hackrf":   {keys: []string{"HackRF"}, oneChannel: "join two boards with hackrf:SERIAL_V,SERIAL_H"},
}

// driverOf returns the driver whose devices report key, or "".
func driverOf(key string) string {
	for name, q := range driverQuirks {
		if slices.Contains(q.keys, key) {
			return name
		}
	}
	return ""
}

const (
	b200Key = "b200"
	// b200RateHz is shared by a B210's channels.
	b200RateHz = 61.44e6
)

// b200Frames lengthen a B210's USB queues from 4 ms to 65 ms at 4 Msample/s.
var b200Frames = keyValues{{"num_recv_frames", "256"}, {"num_send_frames", "256"}}

// limeQueue shortens a queue that would delay everything by a second.
func limeQueue(a arguments, rateHz float64) (int, keyValues) {
	if n, err := strconv.Atoi(cmp.Or(a.stream.get("bufferLength"), a.device.get("txBufferLength"))); err == nil && n > 0 {
		return n, nil
	}
	const least, seconds = 1 << 18, 0.065
	n := max(least, int(seconds*rateHz))
	return n, keyValues{{"bufferLength", strconv.Itoa(n)}}
}
