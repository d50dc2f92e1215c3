package sigmf

import (
	"encoding/hex"
	"errors"
	"io"
	"regexp"
	"sync"
)

// format is a kind of file that is known by its first bytes.
type format struct {
	name  string
	magic func() *regexp.Regexp // on the bytes in hexadecimal
	// add reads it. Without that, advice says how to make it readable.
	add    func(r *recording, name string, file *io.SectionReader) error
	advice string
	// streams says that it can come through a pipe.
	streams bool
}

const sniffBytes = 262 // reaches tar's magic

var formats []format

// The readers lead back to the table, so it cannot be a plain initializer.
func init() {
	// Compiling them all would add half a millisecond to every start.
	magic := func(pattern string) func() *regexp.Regexp {
		return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile("^(?:" + pattern + ")") })
	}
	const unpack, toWAV = "unpack it, or pipe it to sigmf:DATATYPE:-", "convert it to WAV, for example with sox"
	formats = []format{
		{name: "WAV", magic: magic("(52494646|52494658|52463634|42573634).{8}57415645|726966662e91cf11"), add: (*recording).addWAV, streams: true},
		{name: "GNU Radio metadata", magic: magic(gnuRadioMagic), add: (*recording).addGNURadio},
		{name: "NumPy", magic: magic("934e554d5059"), add: (*recording).addNumPy},
		{name: "MATLAB", magic: magic("4d41544c414220.{234}(0001494d|01004d49)"), add: (*recording).addMATLAB},
		{name: "MATLAB 7.3", magic: magic("4d41544c414220372e33"), advice: "save it again with save -v7"},
		{name: "gzip", magic: magic("1f8b08[01]"), add: (*recording).addGzip},
		{name: "xz", magic: magic("fd377a585a00"), add: (*recording).addXZ},
		{name: "zip", magic: magic("504b0304"), add: (*recording).addZip},
		{name: "tar", magic: magic(".{514}7573746172"), add: (*recording).addTar},
		{name: "zstd", magic: magic("28b52ffd"), advice: unpack},
		{name: "bzip2", magic: magic("425a683.314159265359"), advice: unpack},
		{name: "HDF5", magic: magic("894844460d0a1a0a"), advice: "save its samples as .npy"},
		{name: "BLUE", magic: magic("424c5545(45454549|49454545)"), advice: "convert it to SigMF"},
		{name: "FLAC", magic: magic("664c6143[08]0000022"), advice: toWAV},
		{name: "AIFF", magic: magic("464f524d.{8}414946"), advice: toWAV},
		{name: "AU", magic: magic("2e736e640000"), advice: toWAV},
		{name: "JSON", magic: magic("7b(20|0a|0d|09)*22(676c6f62616c|6361707475726573|616e6e6f746174696f6e73|636f6c6c656374696f6e)22"), advice: "name SigMF metadata without a datatype, and with the ending " + extMeta},
	}
}

// sniff returns the format of a file, or nil if it has no known header.
func sniff(file io.ReaderAt) *format {
	head := make([]byte, sniffBytes)
	n, _ := file.ReadAt(head, 0) // the reader meets any fault again
	text := hex.AppendEncode(nil, head[:n])
	for i, f := range formats {
		if f.magic().Match(text) {
			return &formats[i]
		}
	}
	return nil
}

// readAt returns n bytes of a header.
func readAt(file io.ReaderAt, at int64, n int) ([]byte, error) {
	b := make([]byte, n)
	got, err := file.ReadAt(b, at)
	switch {
	case got == n:
		return b, nil
	case err == io.EOF:
		return nil, errors.New("the file ends inside a header: it was cut short")
	}
	return nil, err
}

// plainPart describes samples that follow one another with nothing between.
func plainPart(name string, data *io.SectionReader, t datatype, channels int, rateHz, frequencyHz float64) *part {
	return &part{name: name, datatype: t, data: data, meta: &metadata{
		global:   global{Channels: new(count(channels)), SampleRateHz: number(rateHz)},
		captures: []capture{{FrequencyHz: number(frequencyHz)}},
	}}
}

// stated returns a rate or a frequency from a header, or zero if it cannot be one.
func stated(hz float64) float64 {
	if validHz(hz, 1) {
		return hz
	}
	return 0
}
