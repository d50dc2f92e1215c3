package monitor

import (
	"fmt"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/polarsk/transceiver/internal/store/run"
)

// staleAfter is how long the last frame's measurements are exported.
const staleAfter = 10 * time.Second

// collector reads the metrics from a snapshot at each scrape. A value that is
// unknown is left out.
type collector struct{ m *Monitor }

// Describe sends nothing, since the set of metrics depends on what has been seen.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	seen, e := c.m.snapshot(), emitter(out)
	e.emit(prometheus.GaugeValue, "build_info", "The program and its version.", 1, prometheus.Labels{"program": c.m.cfg.Program, "version": c.m.cfg.Version})
	if rate := seen.stream.SampleRateHz; rate > 0 {
		e.gauge("sample_rate_hertz", "Samples a second on each channel.", rate)
	}
	if s := seen.sent; s != nil {
		e.counter("tx_frames_total", "Frames sent.", s.Frames)
		e.counter("tx_bytes_total", "Payload bytes sent.", s.Bytes)
		e.counter("tx_samples_total", "Samples sent on each channel.", s.Samples)
		e.counter("tx_underflows_total", "Times the radio ran out of samples.", s.Underflows)
		e.counter("tx_refused_datagrams_total", "Datagrams too large for a frame.", s.Refused)
		e.counter("tx_dropped_datagrams_total", "Datagrams that found the queue or the socket full.", s.Dropped)
	}
	if seen.summary != nil {
		e.totals(seen.summary)
		e.link(seen.summary.Link)
	}
	if c.m.now().Sub(seen.heartbeat) > liveFor {
		seen.levels, seen.findings = nil, nil
	} else if seen.summary != nil {
		e.gauge("rx_goodput_bits_per_second", "Payload bits of good frames, over the last second.", float64(seen.history[len(seen.history)-1].Goodput))
	}
	if f := seen.latest; !seen.latestAt.IsZero() {
		age := c.m.now().Sub(seen.latestAt)
		e.gauge("rx_last_frame_age_seconds", "Time since the last good header.", age.Seconds())
		if age < staleAfter {
			e.gauge("rx_snr_db", "Measured SNR of the last frame.", float64(f.SNRdB))
			e.gauge("rx_evm_db", "Error vector magnitude of the last frame.", float64(f.EVMdB))
			e.gauge("rx_cfo_hertz", "Carrier offset of the last frame.", float64(f.CFOHz))
			e.gauge("rx_x_db", "Cross-polar over co-polar power of the last frame's channel.", float64(f.XdB))
			e.gauge("rx_condition_number", "Condition number of the last frame's channel.", float64(f.Condition))
		}
	}
	for i, l := range seen.levels {
		channel := prometheus.Labels{"channel": fmt.Sprintf("%c%d", "VH"[i%2], i/2+1)}
		e.emit(prometheus.GaugeValue, "rx_power_dbfs", "Mean power of a receive channel.", l.PowerDBFS, channel)
		e.emit(prometheus.GaugeValue, "rx_peak_dbfs", "Peak power of a receive channel.", l.PeakDBFS, channel)
		e.emit(prometheus.GaugeValue, "rx_clipped_ratio", "Share of a channel's samples at full scale.", l.ClippedShare, channel)
	}
	causes := map[string]float64{}
	for _, f := range seen.findings {
		causes[f.cause] = 1
	}
	for cause, one := range causes {
		e.emit(prometheus.GaugeValue, "rx_diagnosis", "Present while the receiver finds this fault.", one, prometheus.Labels{"cause": cause})
	}
}

type emitter chan<- prometheus.Metric

func (e emitter) totals(s *run.Summary) {
	e.counter("rx_frames_ok_total", "Frames that passed their CRC.", s.FramesOK)
	e.counter("rx_frames_bad_total", "Frames with a good header and a bad payload.", s.FramesBad)
	e.gauge("rx_frames_missed", "Frames never seen. A later pass can lower it.", float64(s.FramesMissed))
	e.counter("rx_frames_stray_total", "Frames of other transfers that were turned away.", s.FramesStray)
	e.counter("rx_headers_failed_total", "Preambles whose header did not decode.", s.HeadersFailed)
	e.counter("rx_bytes_total", "Payload bytes delivered.", s.Bytes)
	e.counter("rx_samples_total", "Samples received on each channel.", s.Samples)
	e.counter("rx_samples_lost_total", "Samples known to be lost in gaps.", s.SamplesLost)
	e.counter("rx_gaps_total", "Breaks in the sample stream.", s.Gaps)
	e.counter("rx_overruns_total", "Breaks caused by this host falling behind.", s.Overruns)
	e.counter("rx_test_bits_total", "Bits of test frames, after decoding.", s.Bits)
	e.counter("rx_test_bit_errors_total", "Bit errors in test frames, after decoding.", s.BitErrors)
	e.counter("rx_test_raw_bits_total", "Coded bits of test frames.", s.RawBits)
	e.counter("rx_test_raw_errors_total", "Bit errors in test frames, before decoding.", s.RawErrors)
}

func (e emitter) counter(name, help string, value int64) {
	e.emit(prometheus.CounterValue, name, help, float64(value), nil)
}

func (e emitter) gauge(name, help string, value float64) {
	e.emit(prometheus.GaugeValue, name, help, value, nil)
}

func (e emitter) emit(kind prometheus.ValueType, name, help string, value float64, labels prometheus.Labels) {
	if run.Float(value).Known() {
		e <- prometheus.MustNewConstMetric(prometheus.NewDesc("polarsk_"+name, help, nil, labels), kind, value)
	}
}

// link emits nothing unless the daemon is a node.
func (e emitter) link(l *run.Link) {
	if l == nil {
		return
	}
	e.gauge("link_up", "1 while each node hears the other.", map[bool]float64{true: 1}[l.Up])
	e.gauge("link_bits_per_symbol", "Bits a symbol, times the code rate, of the mode being sent.", float64(l.Mode.Bits)*l.Mode.Rate.Value())
	e.gauge("link_reported_snr_db", "Effective SNR that the peer reports.", float64(l.ReportedSNRdB))
	e.counter("link_repeats_total", "Data frames sent again.", l.Repeats)
	e.counter("link_acknowledged_bytes_total", "Bytes that the peer has acknowledged.", l.BytesSent)
	e.counter("link_dropped_packets_total", "Packets that waited too long, or could not be passed on.", l.PacketsDropped)
	e.counter("link_restarts_total", "Times that the peer was replaced.", l.Restarts)
}
