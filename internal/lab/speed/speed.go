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

	"github.com/polarsk/transceiver/internal/config"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/modem"
)

// maxDuration is the longest that one measurement may take.
const maxDuration = 10 * time.Minute

// Measure runs each part of the link for about the given time.
func Measure(ctx context.Context, s config.Settings, each time.Duration, log *slog.Logger) (Report, error) {
	if each <= 0 || each > maxDuration {
		return Report{}, config.Errorf("the duration of a measurement must be above 0 and at most %g seconds", maxDuration.Seconds())
	}
	l, err := newLink(s, log)
	if err != nil {
		return Report{}, err
	}
	r := Report{
		Format: formatVersion, Accelerated: simd.Accelerated(),
		Modulation: l.header().Modulation.String(), CodeRate: l.mode.Rate, Detector: s.Receiver.Detector, Estimator: s.Receiver.Estimator,
		Channels: l.receiver.Channels, Workers: l.receiver.Workers, SampleRateHz: l.receiver.SampleRateHz,
	}
	sent, err := l.transmit()
	if err != nil {
		return r, err
	}
	received, err1 := l.simulate(sent)
	noise, err2 := l.simulate(silence(len(sent), len(sent[0])))
	if err := cmp.Or(err1, err2); err != nil {
		return r, err
	}

	m := meter{ctx: ctx, duration: each}
	r.TransmitHz = m.rate(l.frameSamples, func() error { _, err := l.send(0); return err })
	r.SimulateHz = m.simulate(l, sent)
	one := m.receive(l.receiver, 1, received)
	all := one
	if r.Workers > 1 {
		all = m.receive(l.receiver, r.Workers, received)
	}
	r.SearchHz = m.receive(l.receiver, 1, noise).rateHz
	r.ReceiveOneHz, r.ReceiveHz, r.Stages = one.rateHz, all.rateHz, one.stages
	r.DeliveredShare = float64(one.delivered) / float64(l.frames)
	r.PayloadBitsPerS = all.rateHz / float64(len(received[0])) * float64(8*len(l.payload)*one.delivered)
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

func (m *meter) simulate(l *link, sent [][]complex64) float64 {
	sim, err := l.newSimulator()
	m.err = cmp.Or(m.err, err)
	block := silence(l.receiver.Channels, blockSamples)
	return m.rate(len(sent[0]), func() error {
		inBlocks(sent, func(x [][]complex64) {
			sim.Write(x)
			drain(sim, block, func(int) {})
		})
		return nil
	})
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
		receiver.Drain()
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
