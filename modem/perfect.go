package modem

import (
	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/frame"
)

// PerfectReceiver is the baseline that no real receiver can be. It is told each
// frame's header, timing, channel and noise, and runs the turbo loop on those. One
// serves one goroutine.
type PerfectReceiver struct {
	decoder *decoder
	job     job
}

// NewPerfectReceiver returns a PerfectReceiver. Of cfg it uses the roll-off, the
// channels, the constellations, the detector and the passes.
func NewPerfectReceiver(cfg ReceiverConfig) (*PerfectReceiver, error) {
	cfg.NewEstimator = estimate.Turbo.New
	if err := cfg.complete(); err != nil {
		return nil, err
	}
	return &PerfectReceiver{decoder: newDecoder(&cfg)}, nil
}

// Decode reads one frame from samples at two a symbol, which reach estimate.Margin
// before it and estimate.Span after its start. The Frame has no measurement but its
// EVM and errors, and is valid until the next call.
func (p *PerfectReceiver) Decode(samples [][]complex64, lock estimate.Lock, h frame.Header, truth *estimate.Truth) *Frame {
	d, f := p.decoder, &p.job.frame
	p.job.header, *f = h, Frame{Header: h}
	s := d.scheme(h.Modulation)
	if f.MissingConstellation = s.constellation == nil; !f.MissingConstellation {
		d.readPayload(&p.job, s, d.demodulator.Assume(samples, lock, h, truth))
		d.reportPayload(&p.job, s)
	}
	return f
}
