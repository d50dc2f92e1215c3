package compare

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"sync"

	"github.com/polarsk/transceiver/internal/lab/sweep"
	"github.com/polarsk/transceiver/internal/lab/trial"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk/stats"
)

// block is what became of a run of frames. In the tallies each frame is a cluster.
type block struct {
	Frames stats.Tally `json:"frames"`
	Bits   stats.Tally `json:"bits"`
	Raw    stats.Tally `json:"raw"`
	// Capacity is in bits a symbol.
	Capacity float64 `json:"capacity"`
	// Signal is in a point's first block alone.
	Signal *signal `json:"signal,omitempty"`
}

// signal is what a point sends.
type signal struct {
	waveform
	// SNRdB is sim.snr_db, and EsN0dB what the mode's level makes of it. Neither is known without noise.
	SNRdB  run.Float `json:"snr_db"`
	EsN0dB run.Float `json:"esn0_db"`
}

func (b block) valid() bool {
	return b.Frames.Trials > 0 && b.Frames.Valid() && b.Bits.Valid() && b.Raw.Valid()
}

// simulation computes blocks.
type simulation struct {
	spec  spec
	links [][]trial.Link // by value and mode
	// waveforms holds a function that measures each once, by what it depends on.
	waveforms sync.Map
}

func (s *simulation) waveform(l trial.Link) (waveform, error) {
	key := fmt.Sprint(l.Header(0), l.Receiver.Rolloff, l.LevelDB, amplifierOf(l.Sim))
	measure, _ := s.waveforms.LoadOrStore(key, sync.OnceValues(func() (waveform, error) { return measureWaveform(l) }))
	return measure.(func() (waveform, error))()
}

// link returns a point's, at the level that the comparison gives it.
func (s *simulation) link(point int) (trial.Link, error) {
	rivals := s.links[point%len(s.links)]
	l := rivals[point/len(s.links)]
	if s.spec.Power != Peak && l.Mode.Pilots.PowerDB == 0 {
		return l, nil
	} else if s.spec.Power != Peak {
		own, err := s.waveform(l)
		l.LevelDB -= simd.Decibels(own.SymbolEnergy) // the data pays for stronger pilots
		return l, err
	}
	lowestDB := math.Inf(1)
	for _, rival := range rivals {
		w, err := s.waveform(rival)
		if err != nil {
			return l, err
		}
		lowestDB = min(lowestDB, w.PeakDB)
	}
	own, err := s.waveform(l)
	l.LevelDB += lowestDB - own.PeakDB
	return l, err
}

func (s *simulation) newWorker() sweep.Worker[block] {
	var air trial.Air
	return func(ctx context.Context, point, number int) (b block, _ error) {
		link, err := s.link(point)
		if err != nil {
			return b, err
		}
		if number == 0 {
			w, err := s.waveform(link)
			if err != nil {
				return b, err
			}
			b.Signal = &signal{w, run.Float(link.Sim.SNRdB), run.Float(link.Sim.SNRdB + link.LevelDB + simd.Decibels(w.SymbolEnergy))}
		}
		frames := min(s.spec.blockFrames(), s.spec.Frames-number*s.spec.blockFrames())
		if err := air.Transmit(link.ForBlock(number), frames); err != nil {
			return b, err
		}
		err = air.Receive(link.Receiver, false, func(f *modem.Frame) {
			if e := f.Errors; e.Bits > 0 {
				b.Frames.Add(map[bool]int64{false: 1}[f.OK], 1)
				b.Bits.Add(int64(e.BitErrors), int64(e.Bits))
				b.Raw.Add(int64(e.RawErrors), int64(e.RawBits))
			}
		})
		// The bits of a frame that was missed can only be guessed.
		missed, bits, raw := int64(frames)-b.Frames.Trials, 8*int64(link.PayloadBytes), int64(link.Header(0).CodedBits())
		b.Frames.AddMany(missed, 1, 1)
		b.Bits.AddMany(missed, bits/2, bits)
		b.Raw.AddMany(missed, raw/2, raw)
		b.Capacity = air.Capacity(s.capacitySymbols(link, frames))
		return b, cmp.Or(err, ctx.Err())
	}
}

// capacitySymbols is a block's share of those that give a point's capacity to about 0.01 bit.
// Large constellations get fewer, since each symbol visits every point.
func (s *simulation) capacitySymbols(l trial.Link, frames int) int {
	perPoint := max(8000, 40000>>max(0, l.Mode.Constellation.Bits()-8))
	return max(64, perPoint*frames/s.spec.Frames)
}
