package sigmf

import (
	"fmt"
	"io"
)

// maxMatrixChannels also bounds how often a compressed matrix is unpacked.
const maxMatrixChannels = 8

// matrix is complex samples whose shorter side is the channels.
type matrix struct {
	datatype datatype
	// The index along inner moves fastest in the file.
	inner, outer        int64
	rateHz, frequencyHz float64
	// open returns a reader of its own for all the values.
	open func() *io.SectionReader
}

func (r *recording) addMatrix(name string, m matrix) error {
	channels, samples := min(m.inner, m.outer), max(m.inner, m.outer)
	if channels < 1 || channels > maxMatrixChannels {
		return fmt.Errorf("its matrix is %d by %d, and the shorter side must be 1 to %d channels", samples, channels, maxMatrixChannels)
	}
	all, step := m.open(), int64(m.datatype.bytes())
	if samples > all.Size()/step/channels {
		if m.inner > channels {
			return fmt.Errorf("it holds fewer than the %d by %d samples that its header names: it was cut short", samples, channels)
		}
		r.warn("%s holds fewer samples than its header names: it was cut short", name)
		samples = all.Size() / step / channels
	}
	if m.inner == channels {
		r.addPart(plainPart(name, io.NewSectionReader(all, 0, samples*channels*step), m.datatype, int(channels), m.rateHz, m.frequencyHz))
		return nil
	}
	for c := range channels {
		r.addPart(plainPart(name, io.NewSectionReader(m.open(), c*samples*step, samples*step), m.datatype, 1, m.rateHz, m.frequencyHz))
	}
	return nil
}
