package sigmf

import (
	"fmt"
	"io"
	"path/filepath"
	"strings"
)

// part is one data file with its metadata.
type part struct {
	name     string
	meta     *metadata
	datatype datatype
	data     *io.SectionReader
	pipe     *pipe // set if data comes through one
	// beyond is data without the end that a header in a pipe claims, which cannot be checked until then.
	beyond *io.SectionReader

	channels int
	samples  int64
	runs     []run // the first starts at sample 0
	gaps     []gapAt
}

// run is a stretch of samples with no header among them.
type run struct{ sample, byteOffset int64 }

// gapAt says that samples were lost just before this one. Zero lost is unknown.
type gapAt struct{ sample, lost int64 }

func (p *part) rate() string {
	if p.meta.SampleRateHz == 0 {
		return "no sample rate"
	}
	return fmt.Sprintf("%g samples a second", p.meta.SampleRateHz)
}

// step is the size of one sample of all channels.
func (p *part) step() int { return p.channels * p.datatype.bytes() }

// layOut finds the runs and gaps, and returns how many bytes are left over.
func (p *part) layOut() (spare int64) {
	p.channels = 1
	if p.meta.Channels != nil {
		p.channels = int(*p.meta.Channels)
	}
	step := int64(p.step())
	end := max(p.data.Size()-int64(p.meta.TrailingBytes), 0)
	// The standard leaves open whether sample_start includes core:offset. It
	// cannot if it is the smaller.
	var origin count
	if p.meta.captures[0].Start >= p.meta.Offset {
		origin = p.meta.Offset
	}
	last := run{}
	p.runs = []run{last}
	for i, c := range p.meta.captures {
		start := int64(c.Start - origin)
		if start-last.sample > (end-last.byteOffset)/step {
			break // past the end of the data
		}
		if c.HeaderBytes > 0 {
			at := last.byteOffset + (start-last.sample)*step
			last = run{start, at + min(int64(c.HeaderBytes), end-at)}
			p.runs = append(p.runs, last)
		}
		before := p.meta.captures[max(i-1, 0)]
		retuned := c.FrequencyHz != before.FrequencyHz && c.FrequencyHz != 0 && before.FrequencyHz != 0
		if c.Lost != nil {
			p.gaps = append(p.gaps, gapAt{start, int64(*c.Lost)})
		} else if c.skew() != before.skew() || retuned {
			p.gaps = append(p.gaps, gapAt{start, max(c.skew()-before.skew(), 0)})
		}
	}
	p.samples = last.sample + (end-last.byteOffset)/step
	return (end - last.byteOffset) % step
}

type polarization uint8

const (
	unlabelled polarization = iota
	vertical
	horizontal
)

func parsePolarization(label string) polarization {
	switch strings.TrimRight(strings.ToLower(label), "0123456789") {
	case "v", "vertical":
		return vertical
	case "h", "horizontal":
		return horizontal
	}
	return unlabelled
}

// polarizations labels the channels from the metadata, or else a lone channel
// from the last word of a name such as roof-h.
func (p *part) polarizations() []polarization {
	labels := make([]polarization, p.channels)
	switch {
	case len(p.meta.Polarizations) == p.channels:
		for c, label := range p.meta.Polarizations {
			labels[c] = parsePolarization(label)
		}
	case p.channels > 1:
	case p.meta.Polarization != "":
		labels[0] = parsePolarization(p.meta.Polarization)
	case p.meta.Collection != "":
		name := trimExtension(filepath.Base(p.name))
		labels[0] = parsePolarization(name[strings.LastIndexAny(name, "-_. ")+1:])
	}
	return labels
}
