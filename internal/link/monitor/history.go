package monitor

import (
	"time"

	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/modem"
)

// moment is one point of the charts.
type moment struct {
	TimeS     run.Float `json:"t"`
	SNRdB     run.Float `json:"snr_db"`
	XdB       run.Float `json:"x_db"`
	Condition run.Float `json:"condition"`
	// FER counts missed frames as errors. The bit error rates need test frames.
	FER    run.Float `json:"fer"`
	BER    run.Float `json:"ber"`
	RawBER run.Float `json:"raw_ber"`
	// Goodput is payload bits of good frames in a second of samples.
	Goodput run.Float `json:"goodput"`
}

// interval sums the frames between two points.
type interval struct {
	run.Quality
	good, bad, goodBytes int64
	// The interval runs from one sample to another, and frames fill onAir of them.
	from, to, onAir int64
}

func (v *interval) add(f *run.Frame, measured *modem.Frame) {
	v.Add(measured)
	v.to, v.onAir = f.Sample+f.Samples, v.onAir+f.Samples
	if f.OK {
		v.good++
		v.goodBytes += int64(f.Bytes)
	} else {
		v.bad++
	}
}

// end returns the interval's point and starts the next.
func (v *interval) end(at time.Duration, before, after *run.Summary, sampleRateHz float64) moment {
	// A later pass can bring the count of missed frames down.
	lost := v.bad + max(after.FramesMissed-before.FramesMissed, 0)
	m := moment{
		TimeS: run.Float(at.Seconds()), SNRdB: run.Float(v.SNRdB.Value()), XdB: run.Float(v.XdB.Value()), Condition: run.Float(v.Condition.Value()),
		FER: run.Float(lost) / run.Float(lost+v.good), BER: v.Errors.BER(), RawBER: v.Errors.RawBER(),
	}
	// Frames still being decoded would make the count of samples jitter, so the
	// interval ends with its last frame if it has one.
	if v.onAir == 0 {
		v.to = after.Samples
	}
	if samples := max(v.to-v.from, v.onAir) + after.SamplesLost - before.SamplesLost; samples > 0 {
		m.Goodput = run.Float(8 * float64(v.goodBytes) * sampleRateHz / float64(samples))
	}
	*v = interval{from: v.to}
	return m
}
