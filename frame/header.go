package frame

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"

	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/polarsk"
)

// Kind says what a frame's payload is for.
type Kind uint8

const (
	// Data carries a user's bytes.
	Data Kind = iota
	// Test carries TestPayload of its number.
	Test
	// End is empty and announces the end of a transfer. Its Number is how many
	// frames the transfer has.
	End
	// TwoWay belongs to a two-way link, whose protocol gives Transfer, Number and Step their
	// meaning. It is sent as TwoWayVersion, so that earlier receivers say that they cannot read it.
	// The kinds of a version count from four times the versions before it.
	TwoWay Kind = 4
)

// TwoWayVersion is the air format of TwoWay frames. All others have Version.
const TwoWayVersion = 2

// String returns "data", "test", "end" or "two-way".
func (k Kind) String() string {
	if k == TwoWay {
		return "two-way"
	} else if k > End {
		return fmt.Sprintf("kind %d", uint8(k))
	}
	return [...]string{"data", "test", "end"}[k]
}

// Header describes a frame fully.
type Header struct {
	Kind Kind
	// Transfer tells one run of a transmitter from another.
	Transfer uint32
	// Number counts the frames of a transfer from zero, and wraps.
	Number uint32
	// Length is the payload's size in bytes.
	Length int
	// Last marks the last frame of a transfer.
	Last bool
	// MorePasses says that the transfer will be sent again.
	MorePasses bool
	// Datagram says that each payload stands alone.
	Datagram bool
	// Step is the place in a sweep.
	Step uint8

	Modulation Modulation
	Rate       fec.Rate
	Pilots     Pilots
}

var (
	// ErrHeader means that a header was damaged.
	ErrHeader = errors.New("the header failed its check")
	// ErrVersion means that a sound header is of another air format.
	ErrVersion = errors.New("the header is of another version of the air format")
	// ErrUnsupported means that a sound header names a scheme, rate or kind that is not known
	// here. It comes with the header, whose Validate says which.
	ErrUnsupported = errors.New("the header names something that this release does not support")
)

// Validate reports a field that the air format cannot carry.
func (h Header) Validate() error {
	switch {
	case h.Length < 0 || h.Length > MaxPayloadBytes:
		return fmt.Errorf("a payload of %d bytes does not fit a frame: the limit is %d", h.Length, MaxPayloadBytes)
	case h.Kind > End && h.Kind != TwoWay:
		return fmt.Errorf("unknown frame %v", h.Kind)
	case h.Step > MaxStep:
		return fmt.Errorf("sweep step %d is past the last, %d", h.Step, MaxStep)
	case !polarsk.Schemes.Has(h.Modulation.Scheme):
		return fmt.Errorf("unknown scheme %d", uint8(h.Modulation.Scheme))
	case !h.Modulation.valid():
		return fmt.Errorf("a header cannot describe the modulation %v", h.Modulation)
	case !h.Rate.Valid():
		return fmt.Errorf("unknown code rate %d", uint8(h.Rate))
	}
	return h.Pilots.Validate()
}

// packed is a header's bytes: its fields, then their CRC.
type packed = [fec.HeaderBytes]byte

const fieldBytes = fec.HeaderBytes - 2

// fieldBits is the width of each field, in the order of pack.
var fieldBits = [...]int{3, 2, 1, 1, 1, 32, 32, 14, 6, 3, 2, 4, 16, 3, 8, 4, 4}

func (h Header) pack() (p packed) {
	flag := func(b bool) uint32 {
		if b {
			return 1
		}
		return 0
	}
	m, version, kind := h.Modulation, uint32(Version), uint32(h.Kind)
	if h.Kind >= TwoWay {
		version, kind = TwoWayVersion, uint32(h.Kind-TwoWay)
	}
	fields := [len(fieldBits)]uint32{
		version, kind, flag(h.Last), flag(h.MorePasses), flag(h.Datagram),
		h.Transfer, h.Number, uint32(h.Length), uint32(h.Step),
		uint32(m.Scheme), uint32(bits.Len(uint(m.K) >> 1)), uint32(m.Bits), uint32(m.Code), uint32(h.Rate),
		uint32(h.Pilots.Spacing/spacingUnit - 1), uint32(h.Pilots.PowerDB - minPowerDB), uint32(h.Pilots.TrainingSymbols / trainingUnit),
	}
	var pending uint64 // its lowest bits, so many of them, are still to be written
	at, count := 0, 0
	for i, width := range fieldBits {
		pending = pending<<width | uint64(fields[i])&(1<<width-1)
		for count += width; count >= 8; at++ {
			count -= 8
			p[at] = byte(pending >> count)
		}
	}
	binary.BigEndian.PutUint16(p[fieldBytes:], crc16(p[:fieldBytes]))
	return p
}

func unpack(p *packed) (Header, error) {
	if binary.BigEndian.Uint16(p[fieldBytes:]) != crc16(p[:fieldBytes]) {
		return Header{}, ErrHeader
	}
	var f [len(fieldBits)]uint32
	var padded [len(packed{}) + 8]byte
	copy(padded[:], p[:])
	at := 0
	for i, width := range fieldBits {
		f[i] = uint32(binary.BigEndian.Uint64(padded[at/8:]) << (at % 8) >> (64 - width))
		at += int(width)
	}
	if f[0] == TwoWayVersion {
		f[1] += uint32(TwoWay)
	} else if f[0] != Version {
		return Header{}, ErrVersion
	}
	h := Header{
		Kind: Kind(f[1]), Last: f[2] == 1, MorePasses: f[3] == 1, Datagram: f[4] == 1,
		Transfer: f[5], Number: f[6], Length: int(f[7]), Step: uint8(f[8]),
		Modulation: Modulation{Scheme: polarsk.Scheme(f[9]), Bits: int(f[11]), Code: uint16(f[12])},
		Rate:       fec.Rate(f[13]),
		Pilots:     Pilots{int(f[14]+1) * spacingUnit, int(f[15]) + minPowerDB, int(f[16]) * trainingUnit},
	}
	if m := &h.Modulation; m.Scheme == polarsk.SchemePolarSK {
		m.K, m.M = 1<<f[10], 1<<(max(0, m.Bits-int(f[10]))/2)
	}
	if h.Validate() != nil {
		return h, ErrUnsupported
	}
	return h, nil
}

// crc16 is CRC-16/IBM-3740: polynomial 0x1021, started at 0xFFFF.
func crc16(data []byte) uint16 {
	crc := uint16(0xFFFF)
	for _, b := range data {
		// Eight steps at once: the polynomial is x¹⁶ + x¹² + x⁵ + 1, and x is the quotient.
		x := crc>>8 ^ uint16(b)
		x ^= x >> 4
		crc = crc<<8 ^ x<<12 ^ x<<5 ^ x
	}
	return crc
}

// HeaderDecoder reads headers from soft bits. Its zero value is ready.
type HeaderDecoder struct {
	code  fec.HeaderDecoder
	llr   [fec.HeaderBits]float32
	bytes packed
}

// Decode takes the header's QPSK symbols after Alamouti combining, at any
// scale. With correct false it only reads a header that has no errors, which is
// far quicker.
func (d *HeaderDecoder) Decode(symbols *[HeaderSymbols]complex64, correct bool) (Header, error) {
	for i, s := range symbols {
		d.llr[2*i], d.llr[2*i+1] = real(s)*headerSigns[2*i], imag(s)*headerSigns[2*i+1]
	}
	if correct {
		d.code.Decode(&d.bytes, &d.llr)
	} else {
		d.code.Quick(&d.bytes, &d.llr)
	}
	return unpack(&d.bytes)
}
