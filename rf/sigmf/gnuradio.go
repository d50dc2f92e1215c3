package sigmf

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
)

// A File Meta Sink writes a header before each segment, or with "detached" puts the
// headers alone in FILE.hdr. A header is a serialized dictionary of a fixed length, and
// then one of the user's.
const (
	gnuRadioMagic     = "0[79]070200..(73747274|6279746573|63706c78|74797065|73697a65|72785f|76657273696f6e)"
	extDetached       = ".hdr"
	fixedHeaderBytes  = 149
	maxHeaderBytes    = 1 << 20
	searchedUserBytes = 1024
)

// The tags of serialized values.
const (
	tagSymbol = 2
	tagInt32  = 3
	tagDouble = 4
	tagUint64 = 11
	tagTuple  = 12
)

// dictionary is serialized. Its keys are found by their bytes, so nesting costs nothing.
type dictionary []byte

// value returns the n bytes after a key and the tags that should follow it, or nil.
func (d dictionary) value(key string, n int, tags ...byte) []byte {
	_, rest, found := bytes.Cut(d, append(append([]byte{tagSymbol, 0, byte(len(key))}, key...), tags...))
	if !found || len(rest) < n {
		return nil
	}
	return rest[:n]
}

// whole returns -1 if the key is absent.
func (d dictionary) whole(key string) int64 {
	if b := d.value(key, 4, tagInt32); b != nil {
		return int64(int32(binary.BigEndian.Uint32(b)))
	}
	if b := d.value(key, 8, tagUint64); b != nil {
		return int64(binary.BigEndian.Uint64(b))
	}
	return -1
}

func double(b []byte) float64 {
	if b == nil {
		return 0
	}
	return math.Float64frombits(binary.BigEndian.Uint64(b))
}

type segment struct {
	headerBytes, dataBytes int64
	datatype               datatype
	channels               int
	rateHz, frequencyHz    float64
	seconds                uint64
	fraction               float64
}

func readSegment(file *io.SectionReader, at int64) (s segment, err error) {
	raw, err := readAt(file, at, int(max(fixedHeaderBytes, min(fixedHeaderBytes+searchedUserBytes, file.Size()-at))))
	if err != nil {
		return s, err
	}
	d := dictionary(raw[:fixedHeaderBytes])
	s.headerBytes, s.dataBytes, s.rateHz = d.whole("strt"), d.whole("bytes"), stated(double(d.value("rx_rate", 8, tagDouble)))
	if s.headerBytes < fixedHeaderBytes || s.headerBytes > maxHeaderBytes || s.dataBytes < 0 {
		return s, fmt.Errorf("the header at byte %d is damaged, or longer than the limit of %d bytes", at, maxHeaderBytes)
	}
	s.frequencyHz = stated(double(dictionary(raw[:min(int64(len(raw)), s.headerBytes)]).value("rx_freq", 8, tagDouble)))
	if b := d.value("rx_time", 17, tagTuple, 0, 0, 0, 2, tagUint64); b != nil {
		s.seconds, s.fraction = binary.BigEndian.Uint64(b), double(b[9:])
	}
	types := map[int64]datatype{0: ci8, 1: ci16, 2: {kind: 'i', bits: 32}, 3: {kind: 'i', bits: 32}, 5: cf32, 6: {kind: 'f', bits: 64}}
	t, known := types[d.whole("type")]
	// A vector of real items is taken as I and Q in turn, which is how UHD's shorts arrive.
	size := d.whole("size")
	if !known || size < 1 || size%int64(t.bytes()) != 0 || size/int64(t.bytes()) > maxChannels {
		return s, fmt.Errorf("its items, of type %d and %d bytes, are not I and Q of 1 to %d channels: record complex samples", d.whole("type"), size, maxChannels)
	}
	s.datatype, s.channels = t, int(size)/t.bytes()
	return s, nil
}

func (r *recording) addGNURadio(name string, file *io.SectionReader) error {
	if extensionOf(name) != extDetached {
		return r.addSegments(name, file, file)
	}
	name = name[:len(name)-len(extDetached)]
	data, err := r.disk.open(name)
	if err != nil {
		return fmt.Errorf("it holds detached headers, and their samples cannot be read: %w", err)
	}
	return r.addSegments(name, file, data)
}

// addSegments makes a capture of each header that lies among the samples, or marks a jump.
func (r *recording) addSegments(name string, headers, data *io.SectionReader) error {
	var first, last segment
	var p *part
	var samples, skipped int64 // before this segment; skipped counts bytes of headers not yet in a capture
	for at, n := int64(0), 0; at < headers.Size(); n++ {
		s, err := readSegment(headers, at)
		switch {
		case n == maxCaptures:
			return fmt.Errorf("it has more segments than the limit of %d: raise the sink's maximum segment size", maxCaptures)
		case err == nil && p != nil && (s.datatype != first.datatype || s.channels != first.channels || math.Abs(s.rateHz-first.rateHz) > 1e-6*s.rateHz):
			err = errors.New("the sample rate or the type changes")
		}
		if err != nil && p == nil {
			return err
		} else if err != nil {
			r.warn("%s: reading stops after %d samples: %v", name, samples, err)
			if headers == data {
				p.data = io.NewSectionReader(data, 0, at-skipped)
			} else {
				p.data = io.NewSectionReader(data, 0, samples*int64(p.datatype.bytes()*first.channels))
			}
			break
		}
		if at += s.headerBytes; headers == data {
			skipped += s.headerBytes
		}
		// The sink fills the length in when a segment ends, so a killed one leaves zero.
		open := s.dataBytes == 0 && (at >= headers.Size() || headers == data && !startsSegment(headers, at))
		if s.dataBytes == 0 && !open {
			continue
		}
		c := capture{Start: count(samples), HeaderBytes: count(skipped), FrequencyHz: number(cmp.Or(s.frequencyHz, last.frequencyHz))}
		if p == nil {
			first, p = s, plainPart(name, data, s.datatype, s.channels, s.rateHz, 0)
			p.meta.captures = nil
		} else {
			c.Lost = s.lostAfter(last)
		}
		p.meta.captures = append(p.meta.captures, c)
		if open {
			break
		}
		s.dataBytes, s.frequencyHz = min(s.dataBytes, data.Size()), float64(c.FrequencyHz)
		last, skipped, samples = s, 0, samples+s.samples()
		if headers == data {
			at += s.dataBytes
		}
	}
	if p == nil {
		return errors.New("it holds no samples")
	}
	r.addPart(p)
	return nil
}

func startsSegment(file *io.SectionReader, at int64) bool {
	f := sniff(io.NewSectionReader(file, at, sniffBytes))
	return f != nil && strings.HasPrefix(f.name, "GNU Radio")
}

func (s segment) samples() int64 { return s.dataBytes / int64(s.channels*s.datatype.bytes()) }

// lostAfter returns nil if s follows on, and else how many samples lie between, or zero if unknown.
func (s segment) lostAfter(last segment) *count {
	elapsed := float64(int64(s.seconds-last.seconds)) + s.fraction - last.fraction
	lost := math.Round(elapsed*s.rateHz) - float64(last.samples())
	switch {
	case math.Abs(lost) <= 1 || elapsed == 0: // rounding, or no clock at all
		return nil
	case lost > 0 && lost < maxLost:
		return new(count(lost))
	}
	return new(count(0))
}
