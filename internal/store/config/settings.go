// Package config holds the settings that txd, rxd and polarsk share, reads them
// from files and flags, and turns them into the modem's own types.
package config

import (
	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk"
)

// Settings is a whole settings file. The first line of each comment is also the
// help of the setting's flag, and a setting that names a part gets its Choices added.
type Settings struct {
	Radio       Radio        `toml:"radio"`
	Pulse       Pulse        `toml:"pulse"`
	Modulation  Modulation   `toml:"modulation"`
	Frame       Frame        `toml:"frame"`
	Transmitter Transmitter  `toml:"transmitter"`
	Test        Test         `toml:"test"`
	Receiver    Receiver     `toml:"receiver"`
	Node        Node         `toml:"node"`
	Sim         hwsim.Config `toml:"sim"`

	// Dir is where relative paths start, if not in the current directory.
	Dir string `toml:"-"`
	// Command makes the CommandEstimator. It comes from a flag, and never from a file.
	Command Command `toml:"-"`

	// sampleRateSet says that a flag gave radio.sample_rate. A file may only repeat the default.
	sampleRateSet bool `toml:"-"`
}

// Radio is the [radio] section.
type Radio struct {
	URI           string   `toml:"uri" comment:"the radio"`
	SampleRate    Hz       `toml:"sample_rate" comment:"samples a second on each channel; a recording's own rate wins"`
	Frequency     Hz       `toml:"frequency" comment:"the carrier, such as 2.45GHz; a real radio needs one, and a recording is tuned to it"`
	Channels      int      `toml:"channels" comment:"receive channels: 1, or two an antenna up to 8; a recording's own count wins"`
	PPM           float64  `toml:"ppm" comment:"how fast this radio's oscillator runs, in parts per million"`
	TxGainDB      *float64 `toml:"tx_gain_db" comment:"transmit gain in dB; the radio's lowest if not set"`
	RxGainDB      *float64 `toml:"rx_gain_db" comment:"receive gain in dB; the middle of the radio's range if not set"`
	Bandwidth     Hz       `toml:"bandwidth" comment:"width of the analogue filter; 0 lets the backend choose"`
	TxAntenna     string   `toml:"tx_antenna" comment:"transmit port, by the driver's name for it"`
	RxAntenna     string   `toml:"rx_antenna" comment:"receive port, by the driver's name for it"`
	ClockSource   string   `toml:"clock_source" comment:"reference clock, by the driver's name for it"`
	OffsetTuning  bool     `toml:"offset_tuning" comment:"tune beside the signal where the sample rate leaves room"`
	FullScale     float64  `toml:"full_scale" comment:"the I or Q value at which the converter clips; 0 asks the radio or recording"`
	TxCalibration string   `toml:"tx_calibration" comment:"calibration file that txd applies; SIGHUP reads it again"`
	RxCalibration string   `toml:"rx_calibration" comment:"calibration file that rxd applies; SIGHUP reads it again"`
}

// Pulse is the [pulse] section. Both ends of a link must agree on the symbol
// rate and the roll-off.
type Pulse struct {
	SamplesPerSymbol int     `toml:"samples_per_symbol" comment:"2 to 32; the symbol rate is radio.sample_rate over this"`
	SymbolRate       Hz      `toml:"symbol_rate" comment:"symbols a second; if not 0 it replaces samples_per_symbol"`
	Rolloff          float64 `toml:"rolloff" comment:"roll-off of the root-raised-cosine pulse, 0.1 to 1; a recording's own replaces the default"`
}

// Modulation is the [modulation] section.
type Modulation struct {
	Scheme polarsk.Scheme `toml:"scheme" comment:"the family of constellations"`
	K      int            `toml:"k" comment:"circles of latitude: 1, 2, 4 or 8"`
	M      int            `toml:"m" comment:"phases on each feed: 2, 4, 8, 16 or 32; a symbol carries log2(K*M*M) bits"`
	XdB    float64        `toml:"x_db" comment:"cross-polar ratio, in dB, for which the latitudes are spaced"`
	File   string         `toml:"file" comment:"constellation for the scheme \"file\", as polarsk design --json writes it"`
}

// Frame is the [frame] section.
type Frame struct {
	PayloadBytes    int      `toml:"payload_bytes" comment:"bytes in a frame, 1 to 8192"`
	CodeRate        fec.Rate `toml:"code_rate" comment:"none, 1/2, 2/3, 3/4 or 5/6"`
	PilotSpacing    int      `toml:"pilot_spacing" comment:"data symbols between pairs of pilots: a multiple of 4, up to 1024"`
	PilotPowerDB    int      `toml:"pilot_power_db" comment:"pilot power over the payload's, -6 to 9 dB"`
	TrainingSymbols int      `toml:"training_symbols" comment:"extra training in each frame: a multiple of 32, up to 480"`
}

// Transmitter is the [transmitter] section.
type Transmitter struct {
	LevelDB       float64 `toml:"level_db" comment:"digital level, from 0 (the most that never clips) down to -100 dB"`
	Repeat        int     `toml:"repeat" comment:"how many times a file is sent; rxd fills its holes from later passes"`
	FlushAfter    Seconds `toml:"flush_after" comment:"seconds that a pipe's bytes wait for the rest of a frame"`
	DatagramBytes int     `toml:"datagram_bytes" comment:"the largest datagram that is carried; setting frame.payload_bytes alone sets this too"`
	TransferID    uint32  `toml:"transfer_id" comment:"0 draws a new id for each run; fix it only to make a recording repeatable, since rxd takes an id once"`
}

// Test is the [test] section, which shapes txd --test-frames.
type Test struct {
	LevelsDB Levels `toml:"levels_db" comment:"levels in dB to step through, as START:STEP:STOP or a list"`
	Modes    Modes  `toml:"modes" comment:"modes to interleave, such as \"k=1,m=4,rate=1/2; k=2,m=8,rate=none\""`
}

// Receiver is the [receiver] section.
type Receiver struct {
	Detector       polarsk.Algorithm `toml:"detector" comment:"the symbol detector"`
	Estimator      estimate.Method   `toml:"estimator" comment:"the channel estimator"`
	Passes         int               `toml:"passes" comment:"the most passes over one frame, 1 to 100; a frame takes only those that it needs"`
	Constellations []string          `toml:"constellations" comment:"constellation files that frames may use, besides modulation.file"`
	Workers        int               `toml:"workers" comment:"frames decoded at once; 0 chooses from the number of cores"`
	Timeout        Seconds           `toml:"timeout" comment:"seconds of silence after which --once gives up on a transfer"`
	SpoolDir       string            `toml:"spool_dir" comment:"folder for frames that wait for a later pass; the system's temporary one if empty"`
	SpoolLimitMB   int               `toml:"spool_limit_mb" comment:"the most disk space, in MB, that those frames may take"`
}

// Node is the [node] section, for a two-way link. Both ends can share it.
type Node struct {
	LinkID          uint16  `toml:"link_id" comment:"the same at both ends, and another for each pair in range"`
	ReturnFrequency Hz      `toml:"return_frequency" comment:"the carrier from b to a; radio.frequency is that from a to b"`
	TxURI           string  `toml:"tx_uri" comment:"a second radio to transmit with; radio.uri then only receives"`
	Ladder          Modes   `toml:"ladder" comment:"the modes to choose from, written as test.modes are; one fixes the mode, and none takes PolarSK's"`
	PacketLifetime  Seconds `toml:"packet_lifetime" comment:"seconds after which a packet is dropped"`
}

// Default returns the settings in force when nothing is set.
func Default() Settings {
	return Settings{
		Radio:       Radio{URI: "sim:", SampleRate: 2e6, Channels: 2, OffsetTuning: true},
		Pulse:       Pulse{SamplesPerSymbol: 2, Rolloff: 0.35},
		Modulation:  Modulation{Scheme: polarsk.SchemePolarSK, K: 2, M: 4, XdB: polarsk.PaperXdB},
		Frame:       Frame{PayloadBytes: 1024, CodeRate: fec.Rate3_4, PilotSpacing: 32},
		Transmitter: Transmitter{Repeat: 1, FlushAfter: 0.05, DatagramBytes: frame.MaxPayloadBytes},
		Receiver:    Receiver{Estimator: estimate.Turbo, Passes: modem.DefaultPasses, Timeout: 5, SpoolLimitMB: 16384},
		Node:        Node{PacketLifetime: 0.3},
		Sim:         hwsim.DefaultConfig(),
	}
}
