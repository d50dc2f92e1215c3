package hwsim

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
)

// The protocol, little-endian throughout. The transmitter sends helloMagic, a
// version byte and an announcement. The receiver answers replyMagic, a 16-bit
// length and that much text, which is the reason for a refusal or empty. Then
// each message is a 32-bit count of at most chunkSamples, and that many complex
// float32 for V and again for H. A count of zero asks for a flush, which the
// receiver confirms with one byte.
const (
	helloMagic  = "PolarSK>"
	replyMagic  = "PolarSK<"
	wireVersion = 1

	maxReplyBytes   = 1024
	maxMessageBytes = 4 + 16*chunkSamples
)

// errStranger marks bytes that are not this protocol.
var errStranger = errors.New("it does not speak hwsim's protocol")

// refusal is a reason why a transmitter cannot be served.
type refusal string

func (r refusal) Error() string { return string(r) }

// announcement is what a receiver must know of a transmitter to set the noise.
type announcement struct{ SampleRateHz, SymbolRateHz, Amplitude float64 }

func writeHello(w io.Writer, magic string, a announcement) error {
	buf, err := binary.Append(append([]byte(magic), wireVersion), binary.LittleEndian, a)
	if err == nil {
		_, err = w.Write(buf)
	}
	return err
}

func expectMagic(r io.Reader, magic string) error {
	got := make([]byte, len(magic))
	if n, err := io.ReadFull(r, got); string(got[:n]) == magic[:n] {
		return err
	}
	return errStranger
}

func readHello(r io.Reader, magic string) (a announcement, err error) {
	if err := expectMagic(r, magic); err != nil {
		return a, err
	}
	var version uint8
	if err := binary.Read(r, binary.LittleEndian, &version); err != nil {
		return a, err
	}
	if version != wireVersion {
		return a, refusal(fmt.Sprintf("the transmitter speaks version %d of hwsim's protocol and the receiver version %d; run the same release at both ends",
			version, wireVersion))
	}
	return a, binary.Read(r, binary.LittleEndian, &a)
}

func writeReply(w io.Writer, reason error) error {
	var text string
	if reason != nil {
		text = reason.Error()
		text = text[:min(len(text), maxReplyBytes)]
	}
	_, err := w.Write(append(binary.LittleEndian.AppendUint16([]byte(replyMagic), uint16(len(text))), text...))
	return err
}

func readReply(r io.Reader) error {
	if err := expectMagic(r, replyMagic); err != nil {
		return err
	}
	var length uint16
	if err := binary.Read(r, binary.LittleEndian, &length); err != nil || length == 0 {
		return err
	}
	if length > maxReplyBytes {
		return errStranger
	}
	text := make([]byte, length)
	if _, err := io.ReadFull(r, text); err != nil {
		return err
	}
	return refusal(text)
}

// encode returns a chunk's message in buf, which holds maxMessageBytes.
func encode(buf []byte, c *chunk) []byte {
	binary.LittleEndian.PutUint32(buf, uint32(len(c.feeds[0])))
	rest := buf[4:]
	for _, feed := range c.feeds {
		for _, v := range feed {
			binary.LittleEndian.PutUint64(rest, uint64(math.Float32bits(real(v)))|uint64(math.Float32bits(imag(v)))<<32)
			rest = rest[8:]
		}
	}
	return buf[:len(buf)-len(rest)]
}

// readMessage returns the samples of one message in buf, still encoded.
func readMessage(r io.Reader, buf []byte) (body []byte, samples int, err error) {
	if _, err := io.ReadFull(r, buf[:4]); err != nil {
		return nil, 0, err
	}
	count := binary.LittleEndian.Uint32(buf)
	if count > chunkSamples {
		return nil, 0, fmt.Errorf("a message claims %d samples, over the limit of %d", count, chunkSamples)
	}
	body = buf[:16*count]
	_, err = io.ReadFull(r, body)
	return body, int(count), err
}

func decode(c *chunk, body []byte) {
	for _, feed := range c.feeds {
		for n := range feed {
			bits := binary.LittleEndian.Uint64(body)
			feed[n] = complex(math.Float32frombits(uint32(bits)), math.Float32frombits(uint32(bits>>32)))
			body = body[8:]
		}
	}
}
