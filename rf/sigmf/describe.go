package sigmf

import (
	"context"
	"io"
	"math"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/rf"
)

// Description is what Describe finds. A rate or frequency of zero is unknown.
type Description struct {
	// Files are those that were read.
	Files []string
	// Format is that of the first, such as "SigMF", "WAV" or "headerless".
	Format   string
	Datatype string
	Channels int
	// Samples counts one channel.
	Samples                                 int64
	SampleRateHz, FrequencyHz, SymbolRateHz float64
	Captures, Annotations, Gaps             int
	// Peak is the largest finite magnitude in any channel, at a full scale of 1.
	Peak float64
	// Power is the mean squared magnitude of each channel's finite samples.
	Power []float64
	// Warnings name what is odd but does not prevent reading.
	Warnings []string
}

// Describe reads a whole recording and checks its hashes. rawChannels is how
// many channels are interleaved in a single headerless file.
func (d *Device) Describe(ctx context.Context, rawChannels int) (*Description, error) {
	rec, err := d.load(ctx, rawChannels, thorough)
	if err != nil {
		return nil, err
	}
	defer func() { _ = rec.close() }()
	return rec.describe(ctx)
}

func (r *recording) describe(ctx context.Context) (*Description, error) {
	info, first := r.info(), r.parts[0]
	d := &Description{
		Files: r.disk.names, Format: r.format, Datatype: first.datatype.String(), Channels: info.Channels,
		SampleRateHz: info.SampleRateHz, FrequencyHz: info.FrequencyHz, SymbolRateHz: info.SymbolRateHz,
		Captures: len(first.meta.captures), Annotations: first.meta.annotations, Gaps: len(r.gaps),
		Power: make([]float64, info.Channels),
	}
	if d.SampleRateHz == 0 {
		r.warn("the sample rate is not stated: set radio.sample_rate to decode this recording")
	}
	src := newSource(r, info, rf.Config{}.Logger())
	buf := simd.Rows[complex64](nil, info.Channels, int(src.chunk))
	var peakPower float64
	var notFinite int64
	finite := make([]int64, info.Channels)
	for {
		n, _, err := src.Read(ctx, buf)
		if err == io.EOF {
			break
		} else if err != nil {
			return nil, err
		}
		for c, channel := range buf {
			for _, x := range channel[:n] {
				re, im := float64(real(x)), float64(imag(x))
				if power := re*re + im*im; power <= math.MaxFloat64 {
					d.Power[c] += power
					finite[c]++
					peakPower = max(peakPower, power)
				} else {
					notFinite++
				}
			}
		}
	}
	for c := range d.Power {
		d.Power[c] /= float64(max(finite[c], 1))
	}
	if notFinite > 0 {
		r.warn("%d samples are NaN or infinite: the data is damaged, or it is not %s", notFinite, d.Datatype)
	}
	d.Samples, d.Peak, d.Warnings = r.samples, math.Sqrt(peakPower), r.warnings
	return d, nil
}
