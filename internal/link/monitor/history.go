package monitor

import (
	"time"

	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk/stats"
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
	// Goodput is the payload bits of good frames that were no copies, in a second.
	Goodput run.Float `json:"goodput"`

	counts
}

// counts are an interval's frames and bits.
type counts struct {
	good, lost int64
	bits       stats.Tally // after decoding, in clusters of a frame
	errors     run.Errors
}

// interval sums the frames between two points.
type interval struct {
	run.Quality
	bits                          stats.Tally
	good, bad, skipped, goodBytes int64
	onAir                         int64 // samples

	// These carry over from one interval to the next.
	began          time.Duration
	transfer, next uint32
	// unplaced counts failed headers. Their frames are found missed later, and must not count twice.
	unplaced int64
}

func (v *interval) add(f *run.Frame, measured *modem.Frame) {
	v.Add(measured)
	// The summary counts a repeated file's holes only after its last pass.
	if step := int32(f.Number - v.next); f.Transfer == v.transfer && step > 0 && f.OK && f.TwoWay == nil {
		v.skipped += int64(step)
	}
	v.transfer, v.next, v.onAir = f.Transfer, f.Number+1, v.onAir+f.Samples
	if f.Errors != nil {
		v.bits.Add(f.BitErrors, f.Bits)
	}
	if f.OK {
		v.good++
		v.goodBytes += int64(f.Bytes)
	} else {
		v.bad++
	}
}

// end returns the interval's point and starts the next.
func (v *interval) end(at time.Duration, before, after *run.Summary, sampleRateHz float64) moment {
	missed := max(v.skipped, after.FramesMissed-after.FramesMissedAtStart-before.FramesMissed+before.FramesMissedAtStart)
	headers := after.HeadersFailed - before.HeadersFailed
	if headers == 1 && v.good+v.bad == 0 {
		headers = 0 // noise passes for a preamble now and then
	}
	lost := v.bad + max(headers, missed-v.unplaced)
	if v.unplaced += headers; v.good+v.bad > 0 {
		v.unplaced = min(headers, max(0, v.unplaced-missed))
	}
	m := moment{
		TimeS: run.Float(at.Seconds()), SNRdB: run.Float(v.SNRdB.Value()), XdB: run.Float(v.XdB.Value()), Condition: run.Float(v.Condition.Value()),
		FER: run.Float(lost) / run.Float(lost+v.good), BER: v.Errors.BER(), RawBER: v.Errors.RawBER(),
		counts: counts{v.good, lost, v.bits, v.Errors},
	}
	// A replay can be faster than the air, and a simulator stands still between bursts.
	samples := max(after.Samples+after.SamplesLost-before.Samples-before.SamplesLost, v.onAir)
	if seconds := max(float64(samples)/sampleRateHz, (at - v.began).Seconds()); v.good > 0 {
		fresh := max(0, v.good-(after.FramesRepeated-before.FramesRepeated))
		m.Goodput = run.Float(8 * float64(v.goodBytes) * float64(fresh) / float64(v.good) / seconds)
	}
	*v = interval{began: at, transfer: v.transfer, next: v.next, unplaced: v.unplaced}
	return m
}

// recentPoints of the history make up the error tiles, so that a good past cannot hide a bad present.
const recentPoints = 10

// recent is the error rates of the last few seconds.
type recent struct {
	Good   int64     `json:"good"`
	Lost   int64     `json:"lost"`
	Bits   int64     `json:"bits"`
	BER    run.Float `json:"ber"`
	BERHi  run.Float `json:"ber_hi"`
	RawBER run.Float `json:"raw_ber"`
	// Losing says that the last point or two had losses.
	Losing bool `json:"losing"`
}

func recentOf(history []moment) (r recent) {
	var bits stats.Tally
	var errors run.Errors
	history = history[max(0, len(history)-recentPoints):]
	for i, m := range history {
		r.Good, r.Lost, r.Losing = r.Good+m.good, r.Lost+m.lost, r.Losing || m.lost > 0 && i >= len(history)-2
		bits.Merge(m.bits)
		errors.Add(m.errors)
	}
	_, hi := bits.Interval()
	r.Bits, r.BER, r.BERHi, r.RawBER = errors.Bits, errors.BER(), run.Float(hi), errors.RawBER()
	return r
}
