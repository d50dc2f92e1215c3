package tune

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync"

	"github.com/polarsk/transceiver/internal/lab/sweep"
	"github.com/polarsk/transceiver/internal/lab/trial"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/modem"
)

// simulation computes the blocks of a simulated sweep. A point is a layout, and
// a block's result has the counts of each receiver and then of perfect knowledge.
type simulation struct {
	spec     spec
	settings config.Settings
	base     trial.Link
	// blockSymbols is the air time that every layout fills, as nearly as whole frames can.
	blockSymbols int
	// bounds has one for each layout, which the first worker there computes.
	bounds []struct {
		once sync.Once
		bound
	}
}

func newSimulation(sp spec, settings config.Settings, base trial.Link) *simulation {
	s := &simulation{spec: sp, settings: settings, base: base}
	s.bounds = simd.Resized(s.bounds, len(sp.Layouts))
	for point := range sp.Layouts {
		s.blockSymbols = max(s.blockSymbols, blockFrames*s.link(point).Header(0).Layout().Symbols())
	}
	return s
}

// link keeps the base's noise, so pilots strong enough to make the transmitter
// back off cost the data its SNR, as they would on the air.
func (s *simulation) link(point int) trial.Link {
	l := s.base
	l.Mode.Pilots = s.spec.Layouts[point]
	return l
}

func (s *simulation) newWorker() sweep.Worker[[]counts] {
	var air trial.Air
	var perfect trial.PerfectReceiver
	return func(ctx context.Context, point, block int) ([]counts, error) {
		link := s.link(point).ForBlock(block)
		symbols := link.Header(0).Layout().Symbols()
		frames := (s.blockSymbols + symbols/2) / symbols
		if err := air.Transmit(link, frames); err != nil {
			return nil, err
		}
		b := &s.bounds[point]
		b.once.Do(func() { b.bound = newBound(&air) })

		sent := counts{Frames: int64(frames), Seconds: float64(frames*symbols) / link.Receiver.SymbolRateHz}
		all := slices.Repeat([]counts{sent}, len(s.spec.Receivers)+1)
		for i, r := range s.spec.Receivers {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			if err := air.Receive(r.configure(s.settings, link.Receiver), link.Sim.HasTruth(), func(f *modem.Frame) {
				all[i].add(f)
				scoreEstimate(&all[i], &air, f, b.bound)
			}); err != nil {
				return nil, err
			}
		}
		return all, cmp.Or(perfect.Receive(&air, all[len(all)-1].add), ctx.Err())
	}
}

// scoreEstimate compares the response that a frame was last detected with to the
// true one: the matrix of a flat channel, or else what the matched filter puts out
// at every half symbol. Each receive channel's gain is taken out, so that all weigh
// alike.
func scoreEstimate(c *counts, air *trial.Air, f *modem.Frame, b bound) {
	d := f.Detail
	if d == nil {
		return
	}
	channels := len(air.Samples)
	first, last := -d.FirstTap, -d.FirstTap
	if len(air.TrueDelays()) > 1 {
		first, last = 0, len(d.Snapshots[0].Response[0][0])-1
	}
	truth := algebra.Paths(nil, channels, last-first+1)
	var signal, wrong float64
	for _, shot := range d.Snapshots {
		at := d.At[shot.Symbol]
		late := (at - air.TrueTime(int(f.Header.Number), f.Header.Layout().Position(shot.Symbol))) / air.SamplesPerSymbol()
		air.Truth.TrueTaps(truth, at, late+float64(d.FirstTap+first)/2, air.Receiver.Rolloff)
		for r, response := range shot.Response {
			weight := 1 / air.ReceiveGain(r)
			for feed, taps := range truth[r] {
				for i, h := range taps {
					signal += weight * simd.Abs2(complex128(h))
					wrong += weight * simd.Abs2(simd.Scaled(complex128(response[feed][first+i]), 1/air.Gain)-complex128(h))
				}
			}
		}
	}
	if wrong < math.MaxFloat32 { // and so not NaN
		c.ChannelPower += signal
		c.ChannelError += wrong
		c.ChannelBound += float64(2*channels*len(d.Snapshots)) * b.knowing(d.DataShare)
	}
}
