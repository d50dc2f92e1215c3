package arq

import (
	"encoding/binary"

	"github.com/polarsk/transceiver/frame"
)

// Kind says what a Record is.
type Kind uint8

// A data frame holds records of the first three kinds. The others are news of the stream.
const (
	Bytes  Kind = iota // of the stream
	End                // of the stream: answer with Store or Refuse
	Packet             // one, whole
	// Restart says that the peer has been replaced, and the stream so far is void. Abort says
	// that the peer has given the stream up.
	Restart
	Abort
)

// Record is what a link delivers.
type Record struct {
	Kind Kind
	Data []byte
}

const (
	// A record starts with 3 bits of kind and 13 of length.
	recordBytes, lengthBits = 2, 13
	// MaxPacketBytes is the longest packet.
	MaxPacketBytes = frame.MaxPayloadBytes - recordBytes
)

func appendRecord(b []byte, k Kind, data []byte) []byte {
	return append(binary.BigEndian.AppendUint16(b, uint16(k)<<lengthBits|uint16(len(data))), data...)
}

// cutRecord returns false for what is no record.
func cutRecord(b []byte) (r Record, rest []byte, ok bool) {
	if len(b) < recordBytes {
		return r, nil, false
	}
	head := binary.BigEndian.Uint16(b)
	kind, end := Kind(head>>lengthBits), recordBytes+int(head&(1<<lengthBits-1))
	if kind > Packet || end > len(b) {
		return r, nil, false
	}
	return Record{kind, b[recordBytes:end]}, b[end:], true
}
