// Package speed measures how fast this machine runs the modem with given
// settings. The samples stay in memory, so the figures leave out the cost of a
// radio's driver and of files.
package speed

import (
	"cmp"
	"context"
	"log/slog"
	"math"
	"time"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/lab/trial"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/rf"
)

const (
	// maxDuration is the longest that one measurement may take.
	maxDuration = 10 * time.Minute
	// blockSamples is about what one read from a radio brings.
	blockSamples = 8192
	// The frames of a measurement fill about streamSamples.
	streamSamples = 1 << 20
)

// Measure runs each part of the link for about the given time.
func Measure(ctx context.Context, s config.Settings, each time.Duration, log *slog.Logger) (Report, error) {
	if each <= 0 || each > maxDuration {
		return Report{}, config.Errorf("the duration of a measurement must be above 0 and at most %g seconds", maxDuration.Seconds())
	}
	l, errLink := trial.New(s, log)
	cfg, err := s.ReceiverConfig(rf.Info{})
	if err := cmp.Or(errLink, err); err != nil {
		return Report{}, err
	}
	l.Kind = frame.Data // counting bit errors takes time
	r := Report{
		Format: formatVersion, AVX2: simd.InUse() == simd.AVX2, NEON: simd.InUse() == simd.NEON,
		Modulation: l.Header(0).Modulation.String(), CodeRate: l.Mode.Rate, Detector: s.Receiver.Detector, Estimator: s.Receiver.Estimator,
		Channels: cfg.Channels, Workers: cfg.Workers, SampleRateHz: l.Receiver.SampleRateHz,
	}
	frames := max(1, int(streamSamples/l.SamplesPerSymbol())/l.Header(0).Layout().Symbols())
	var air, noise trial.Air
	silent := l
	silent.LevelDB = math.Inf(-1)
	if err := cmp.Or(air.Transmit(l, frames), noise.Transmit(silent, frames)); err != nil {
		return r, err
	}
	if len(air.Samples[0]) == 0 {
		return r, config.Errorf("the simulator lost every sample: lower sim.rx.loss_samples")
	}

	m := meter{ctx: ctx, duration: each}
	r.TransmitHz, r.SimulateHz = m.send(&air)
	one := m.receive(l.Receiver, 1, air.Samples)
	all := one
	if r.Workers > 1 {
		all = m.receive(l.Receiver, r.Workers, air.Samples)
	}
	r.SearchHz = m.receive(l.Receiver, 1, noise.Samples).rateHz
	r.ReceiveOneHz, r.ReceiveHz, r.Stages = one.rateHz, all.rateHz, one.stages
	r.DeliveredShare = float64(one.delivered) / float64(frames)
	r.PayloadBitsPerS = all.rateHz / float64(len(air.Samples[0])) * float64(8*l.PayloadBytes*one.delivered)
	return r, m.err
}

// meter times one piece of work after another, and keeps the first error.
type meter struct {
	ctx      context.Context
	duration time.Duration
	err      error
}

// rate repeats work, which handles so many samples, and returns samples a second.
func (m *meter) rate(samples int, work func() error) float64 {
	start := time.Now()
	for calls := 1; m.err == nil; calls++ {
		m.err = cmp.Or(work(), m.ctx.Err())
		if spent := time.Since(start); spent >= m.duration {
			return float64(calls) * float64(samples) / spent.Seconds()
		}
	}
	return math.NaN()
}

// send times the transmitter, and then the simulator on one of its frames.
func (m *meter) send(air *trial.Air) (transmitHz, simulateHz float64) {
	tx, errTx := modem.NewTransmitter(air.Receiver.Waveform, air.Mode)
	sim, err := air.NewSimulator()
	m.err = cmp.Or(errTx, err)
	packet := modem.Packet{Kind: air.Kind, LevelDB: air.LevelDB, Payload: air.Payload(0)}
	samples := int(float64(air.Header(0).Layout().Symbols()) * air.SamplesPerSymbol())
	var sent [][]complex64
	transmitHz = m.rate(samples, func() (err error) { sent, err = tx.Send(packet); return err })
	block := simd.Rows[complex64](nil, len(air.Samples), blockSamples)
	return transmitHz, m.rate(samples, func() error {
		inBlocks(sent, func(x [][]complex64) {
			sim.Write(x)
			for n := 1; n > 0; {
				n, _ = sim.Read(block)
			}
		})
		return nil
	})
}

func inBlocks(samples [][]complex64, use func([][]complex64)) {
	block := make([][]complex64, len(samples))
	for at := 0; at < len(samples[0]); at += blockSamples {
		use(simd.Slice(block, samples, at, min(at+blockSamples, len(samples[0]))))
	}
}

type reception struct {
	rateHz    float64
	delivered int // frames in one pass over the samples
	stages    Stages
}

func (m *meter) receive(cfg modem.ReceiverConfig, workers int, samples [][]complex64) (r reception) {
	cfg.Workers = workers
	receiver, err := modem.NewReceiver(cfg, func(f *modem.Frame) {
		if f.OK {
			r.delivered++
		}
	})
	if m.err = cmp.Or(m.err, err); err != nil {
		return r
	}
	defer receiver.Close()
	r.rateHz = m.rate(len(samples[0]), func() error {
		r.delivered = 0
		inBlocks(samples, receiver.Write)
		receiver.Gap()
		return nil
	})

	status := receiver.Status()
	perSample := func(d time.Duration) float64 { return float64(d.Nanoseconds()) / float64(status.Samples) }
	spent := status.Stages
	r.stages = Stages{
		SearchNs: perSample(spent.Search), EstimateNs: perSample(spent.Estimate),
		DetectNs: perSample(spent.Detect), DecodeNs: perSample(spent.Decode),
		OtherNs: max(0, 1e9/r.rateHz-perSample(spent.Search+spent.Estimate+spent.Detect+spent.Decode)),
	}
	return r
}
