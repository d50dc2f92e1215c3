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
	var perfect perfectReceiver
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
			floor := b.fromPilots
			if r.Estimator.New().UsesDecisions() {
				floor = b.fromAll
			}
			if err := air.Receive(r.configure(link.Receiver), isFlat(link.Sim), func(f *modem.Frame) {
				all[i].add(f)
				scoreEstimate(&all[i], &air, f, floor)
			}); err != nil {
				return nil, err
			}
		}

		if kind, changed := perfectlyCorrected(link.Sim); changed {
			link.Sim = kind
			if err := air.Transmit(link, frames); err != nil {
				return nil, err
			}
		}
		perfect.receive(&air, all[len(all)-1].add)
		return all, nil
	}
}

// isFlat reports whether hwsim's true channel is what a receiver should estimate.
func isFlat(c hwsim.Config) bool {
	for _, f := range []hwsim.Faults{c.TX, c.RX} {
		if skewed(f) || len(f.LossSamples) > 0 {
			return false
		}
	}
	return len(c.EchoGainDB) == 0 && len(c.RX.LevelStepDB) == 0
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

// scoreEstimate compares the channel that a frame was detected with to the true
// one. Each receive channel's gain is taken out, so that all weigh alike.
func scoreEstimate(c *counts, air *trial.Air, f *modem.Frame, floor float64) {
	// This stride visits every place between two pilots.
	const stride = 7
	if f.Detail == nil || len(f.Detail.Channel) == 0 {
		return
	}
	truth := make(hwsim.Matrix, len(f.Detail.Channel))
	weights := make([]float64, len(truth))
	for r := range weights {
		weights[r] = 1 / powerGain(air.Sim.RX.GainDB, r)
	}
	var signal, wrong, entries float64
	for n := 0; n < len(f.Detail.At); n += stride {
		air.Truth.TrueChannel(truth, f.Detail.At[n])
		for r, row := range truth {
			for feed, h := range row {
				signal += weights[r] * power(h)
				wrong += weights[r] * power(complex128(f.Detail.Channel[r][feed][n])*complex(1/air.Gain, 0)-h)
				entries++
			}
		}
	}
	if wrong < math.MaxFloat32 { // and so not NaN
		c.ChannelPower += signal
		c.ChannelError += wrong
		c.ChannelBound += entries * floor
	}
}

func power(z complex128) float64 { return real(z)*real(z) + imag(z)*imag(z) }
