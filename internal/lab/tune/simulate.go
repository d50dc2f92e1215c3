package tune

import (
	"context"
	"math"
	"slices"
	"sync"

	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/lab/sweep"
	"github.com/polarsk/transceiver/internal/lab/trial"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/pulse"
)

// simulation computes the blocks of a simulated sweep. A point is a layout, and
// a block's result has the counts of each receiver and then of perfect knowledge.
type simulation struct {
	spec spec
	base trial.Link
	// blockSymbols is the air time that every layout fills, as nearly as whole frames can.
	blockSymbols int
	// bounds has one for each layout, which the first worker there computes.
	bounds []struct {
		once sync.Once
		bound
	}
}

func newSimulation(sp spec, base trial.Link) *simulation {
	s := &simulation{spec: sp, base: base}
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
		link := s.link(point)
		link.Sim.Seed = sweep.Seed(s.base.Sim.Seed, block)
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
			if err := air.Receive(r.configure(link.Receiver), hasTruth(link.Sim), func(f *modem.Frame) {
				all[i].add(f)
				scoreEstimate(&all[i], &air, f, b.bound)
			}); err != nil {
				return nil, err
			}
		}
		return all, perfect.Receive(&air, all[len(all)-1].add)
	}
}

// hasTruth reports whether hwsim's true paths are what a receiver should estimate.
func hasTruth(c hwsim.Config) bool {
	for _, f := range []hwsim.Faults{c.TX, c.RX} {
		if skewed(f) || len(f.LossSamples) > 0 {
			return false
		}
	}
	return len(c.RX.LevelStepDB) == 0
}

func skewed(f hwsim.Faults) bool {
	return len(f.DelaySamples) > 0 && slices.Min(f.DelaySamples) != slices.Max(f.DelaySamples)
}

// powerGain returns a channel's gain from a list in dB.
func powerGain(listDB []float64, channel int) float64 {
	if len(listDB) == 0 {
		return 1
	}
	return math.Pow(10, listDB[channel%len(listDB)]/10)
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
	delays, channels := air.TrueDelays(), len(air.Samples)
	paths := make([]hwsim.Matrix, len(delays))
	for i := range paths {
		paths[i] = make(hwsim.Matrix, channels)
	}
	first, last := -d.FirstTap, -d.FirstTap
	if len(delays) > 1 {
		first, last = 0, len(d.Snapshots[0].Response[0][0])-1
	}
	var signal, wrong float64
	for _, shot := range d.Snapshots {
		at := d.At[shot.Symbol]
		air.Truth.TrueResponse(paths, at)
		late := (at - air.TrueTime(int(f.Header.Number), f.Header.Layout().Position(shot.Symbol))) / air.SamplesPerSymbol()
		for tap := first; tap <= last; tap++ {
			var truth [polarsk.MaxRows][2]complex128
			for i, path := range paths {
				shape := complex(pulse.RaisedCosine(late+float64(d.FirstTap+tap)/2-delays[i], air.Receiver.Rolloff), 0)
				for r, row := range path {
					truth[r][0], truth[r][1] = truth[r][0]+shape*row[0], truth[r][1]+shape*row[1]
				}
			}
			for r, response := range shot.Response {
				weight := 1 / powerGain(air.Sim.RX.GainDB, r)
				for feed, h := range truth[r] {
					signal += weight * simd.Abs2(h)
					wrong += weight * simd.Abs2(complex128(response[feed][tap])*complex(1/air.Gain, 0)-h)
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
