package sigmf

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strings"
)

const (
	maxWAVChunks = 1024
	// A length from here up to 32 bits' end is a recorder's way to say that it does not know.
	unknownWAVBytes = 0x7fff0000
)

// wav walks the chunks of a RIFF, RIFX, RF64 or Wave64 file.
type wav struct {
	file  *io.SectionReader
	order binary.ByteOrder
	wide  bool // Wave64: a chunk's name is a GUID, and its length has 64 bits

	datatype            datatype
	channels            int
	rateHz, frequencyHz float64
	dataBytes           int64 // from RF64's ds64 chunk
}

// chunk returns the name of the chunk at a place, and where its body lies.
func (w *wav) chunk(at int64) (name string, body, size int64, err error) {
	if !w.wide {
		head, err := readAt(w.file, at, 8)
		if err != nil {
			return "", 0, 0, err
		}
		return string(head[:4]), at + 8, int64(w.order.Uint32(head[4:])), nil
	}
	head, err := readAt(w.file, at, 24)
	if err != nil {
		return "", 0, 0, err
	}
	return string(head[:4]), at + 24, max(int64(w.order.Uint64(head[16:])&(pipeBytes-1))-24, 0), nil
}

func (w *wav) after(body, size int64) int64 {
	if w.wide {
		return (body + size + 7) &^ 7
	}
	return body + size + size&1
}

func (r *recording) addWAV(name string, file *io.SectionReader) error {
	head, err := readAt(file, 0, 4)
	if err != nil {
		return err
	}
	w, at := wav{file: file, order: binary.LittleEndian}, int64(12)
	switch string(head) {
	case "RIFX":
		w.order = binary.BigEndian
	case "riff":
		w.wide, at = true, 40
	}
	for range maxWAVChunks {
		id, body, size, err := w.chunk(at)
		if err != nil {
			return fmt.Errorf("no data chunk was found: %w", err)
		}
		if id == "data" {
			if w.channels == 0 {
				return errors.New("its data comes before any fmt chunk: convert it with sox")
			}
			size, finished := w.dataSize(body, size)
			if !finished {
				r.warn("%s: the length in its WAV header is wrong, as when a recorder dies, so it is read to its end", name)
			}
			p := plainPart(name, io.NewSectionReader(file, body, size), w.datatype, w.channels, w.rateHz, w.frequencyHz)
			if file.Size() == pipeBytes && size < pipeBytes-body {
				p.beyond = io.NewSectionReader(file, body, pipeBytes-body)
			}
			r.addPart(p)
			return nil
		}
		if err := w.note(id, body, size); err != nil {
			return err
		}
		at = w.after(body, size)
	}
	return fmt.Errorf("it has more chunks before its data than the limit of %d", maxWAVChunks)
}

// dataSize trusts the header only if the file ends there, or goes on with another chunk.
func (w *wav) dataSize(body, size int64) (n int64, finished bool) {
	if size == 0xffffffff && w.dataBytes > 0 {
		size = w.dataBytes
	}
	rest := w.file.Size() - body
	if w.file.Size() == pipeBytes { // a program cannot go back in a pipe to fill the length in
		if size == 0 || size >= unknownWAVBytes {
			return rest, true
		}
		return size, true
	}
	if size > rest {
		return rest, false
	}
	next := w.after(body, size)
	if w.file.Size()-next < 8 {
		return size, true
	}
	id, nextBody, nextSize, err := w.chunk(next)
	if err == nil && isChunkName(id) && nextBody+nextSize <= w.file.Size()+1 || strings.HasPrefix(id, "TAG") || strings.HasPrefix(id, "ID3") {
		return size, true
	}
	return rest, false
}

func isChunkName(id string) bool {
	return !strings.ContainsFunc(id, func(c rune) bool { return c < ' ' || c > '~' })
}

func (w *wav) note(id string, body, size int64) error {
	if id != "fmt " && id != "ds64" && id != "auxi" {
		return nil
	}
	b, err := readAt(w.file, body, int(min(size, 40)))
	switch {
	case err != nil:
		return err
	case id == "fmt ":
		return w.parseFormat(b)
	case id == "ds64" && len(b) >= 16:
		w.dataBytes = int64(w.order.Uint64(b[8:]) & (pipeBytes - 1))
	case id == "auxi" && len(b) >= 36 && w.order.Uint16(b)/100 == 20: // two dates and the centre, unless it is XML
		w.frequencyHz = float64(w.order.Uint32(b[32:]))
	}
	return nil
}

func (w *wav) parseFormat(b []byte) error {
	const pcm, float, extensible = 1, 3, 0xfffe
	if len(b) < 16 {
		return errors.New("its fmt chunk is too short")
	}
	code, tracks, frameBytes := w.order.Uint16(b), int(w.order.Uint16(b[2:])), int(w.order.Uint16(b[12:]))
	if code == extensible && len(b) >= 26 {
		code = w.order.Uint16(b[24:])
	}
	if tracks == 0 || tracks%2 != 0 || tracks > 2*maxChannels {
		return fmt.Errorf("it has %d track(s), and each channel needs one for I and one for Q, up to %d channels: join mono files with sox -M", tracks, maxChannels)
	}
	// Fewer bits than a track has room for lie at its top.
	t := datatype{kind: 'i', bits: 8 * frameBytes / tracks}
	switch t.bigEndian = w.order == binary.BigEndian && t.bits > 8; {
	case code == float && (t.bits == 32 || t.bits == 64):
		t.kind = 'f'
	case code == pcm && t.bits == 8:
		t.kind = 'u'
	case code != pcm || t.bits != 16 && t.bits != 24 && t.bits != 32:
		return fmt.Errorf("its encoding (%#04x, %d bits) is neither PCM of 8 to 32 bits nor float: convert it with sox", code, t.bits)
	}
	w.datatype, w.channels, w.rateHz = t, tracks/2, float64(w.order.Uint32(b[4:]))
	return nil
}
