package tune

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/lab/sweep"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/polarsk/stats"
)

// score is one receiver's totals. Rates that are unknown are NaN.
type score struct {
	blocks            []counts
	total             counts
	frames, bits, raw stats.Tally
}

func newScore(blocks []counts) *score {
	s := &score{blocks: blocks}
	for _, b := range blocks {
		s.frames.Add(b.Frames-b.Delivered, b.Frames)
		if b.Bits > 0 {
			s.bits.Add(b.BitErrors, b.Bits)
			s.raw.Add(b.RawErrors, b.RawBits)
		}
		t := &s.total
		t.Frames, t.Seen, t.Delivered = t.Frames+b.Frames, t.Seen+b.Seen, t.Delivered+b.Delivered
		t.GoodBits, t.Seconds = t.GoodBits+b.GoodBits, t.Seconds+b.Seconds
		t.EVM, t.EVMFrames = t.EVM+b.EVM, t.EVMFrames+b.EVMFrames
		t.ChannelPower += b.ChannelPower
		t.ChannelError += b.ChannelError
		t.ChannelBound += b.ChannelBound
	}
	return s
}

// goodput is in bit/s.
func (s *score) goodput() float64 { return float64(s.total.GoodBits) / s.total.Seconds }

// blockGoodput is scaled so that its mean over the blocks is goodput, and a block that is
// only shorter does not stand out.
func (s *score) blockGoodput(i int) float64 {
	b := s.blocks[i]
	return s.goodput() + (float64(b.GoodBits)-s.goodput()*b.Seconds)/s.total.Seconds*float64(len(s.blocks))
}

// resolution is the goodput of three frames. A run that loses none may, at 95%,
// have been that lucky, though its blocks show no spread.
func (s *score) resolution() float64 { return 3 * s.goodput() / float64(max(s.total.Delivered, 1)) }

func (s *score) goodputInterval() (lo, hi float64) {
	var m stats.Mean
	for i := range s.blocks {
		m.Add(s.blockGoodput(i))
	}
	lo, hi = m.Interval()
	return max(0, min(lo, s.goodput()-s.resolution())), hi
}

// clearlyBeats compares block by block, which takes out the luck that both shared.
func (s *score) clearlyBeats(o *score) bool {
	var lead stats.Mean
	for i := range min(len(s.blocks), len(o.blocks)) {
		lead.Add(s.blockGoodput(i) - o.blockGoodput(i))
	}
	lo, _ := lead.Interval()
	return lo > 0 && lead.Value() > s.resolution()
}

func (s *score) evmDB() float64   { return simd.Decibels(s.total.EVM / float64(s.total.EVMFrames)) }
func (s *score) errorDB() float64 { return simd.Decibels(s.total.ChannelError / s.total.ChannelPower) }
func (s *score) boundDB() float64 { return simd.Decibels(s.total.ChannelBound / s.total.ChannelPower) }

// candidate is one choice of everything, with how it did.
type candidate struct {
	*score
	layout   frame.Pilots // zero on a recording that has only one
	receiver Receiver
	perfect  *score // on the same frames; empty on a recording
	current  bool
	// withinNoise says that the winner's lead over it may be luck.
	withinNoise bool
}

// ranking is the candidates, best first.
type ranking struct {
	spec spec
	// layouts is empty for a recording that has only one.
	layouts    []frame.Pilots
	candidates []candidate
	// unsent says that a recording has several layouts, and not the one in force.
	unsent bool
}

func rank(sp spec, result sweep.Result[[]counts]) (*ranking, error) {
	r := &ranking{spec: sp, layouts: sp.Layouts}
	if sp.recorded() {
		r.addRecorded(result.Points[0])
	} else {
		r.addSimulated(result.Points)
	}
	switch {
	case sp.recorded() && len(result.Points[0]) > 0 && len(result.Points[0][0]) == 0:
		return nil, fmt.Errorf("the recording holds no frame; rxd will say why: %w", run.ErrDataMissing)
	case len(r.candidates) == 0:
		return nil, fmt.Errorf("interrupted before every candidate had been tried: %w", run.ErrDataMissing)
	case sp.recorded() && slices.ContainsFunc(result.Points[0], func(groups []counts) bool { return len(groups) != len(result.Points[0][0]) }):
		return nil, errors.New("the receivers saw different numbers of frames: is the recording still being written?")
	}
	r.candidates[0].current = !r.unsent

	slices.SortStableFunc(r.candidates, func(a, b candidate) int {
		// Rounding must not decide between equal goodputs. The margin left does.
		return cmp.Or(cmp.Compare(float32(b.goodput()), float32(a.goodput())), cmp.Compare(a.raw.Rate(), b.raw.Rate()),
			cmp.Compare(a.errorDB(), b.errorDB()))
	})
	for i, c := range r.candidates {
		r.candidates[i].withinNoise = !r.winner().clearlyBeats(c.score)
	}
	return r, nil
}

// addRecorded takes the groups of each receiver. The layout in force comes first, if it was sent.
func (r *ranking) addRecorded(receivers [][]counts) {
	var layouts []frame.Pilots
	for _, group := range slices.Concat(receivers...) {
		layouts = appendNew(layouts, group.Layout)
	}
	s, _ := config.Parse(r.spec.Settings) // Plan has checked them
	if i := slices.Index(layouts, s.Frame.Pilots()); i > 0 {
		layouts[0], layouts[i] = layouts[i], layouts[0]
	} else {
		r.unsent = i < 0 && len(layouts) > 1
	}
	for _, layout := range layouts {
		for i, groups := range receivers {
			c := candidate{receiver: r.spec.Receivers[i], perfect: newScore(nil)}
			c.score = newScore(slices.DeleteFunc(slices.Clone(groups), func(group counts) bool { return group.Layout != layout }))
			if len(layouts) > 1 {
				c.layout, r.layouts = layout, layouts
			}
			r.candidates = append(r.candidates, c)
		}
	}
}

// addSimulated keeps the blocks that every layout finished.
func (r *ranking) addSimulated(points [][][]counts) {
	blocks := r.spec.Blocks
	for _, p := range points {
		blocks = min(blocks, len(p))
	}
	if blocks == 0 {
		return
	}
	for point, layout := range r.spec.Layouts {
		column := func(i int) *score {
			var own []counts
			for _, block := range points[point][:blocks] {
				own = append(own, block[i])
			}
			return newScore(own)
		}
		perfect := column(len(r.spec.Receivers))
		for i, receiver := range r.spec.Receivers {
			r.candidates = append(r.candidates, candidate{score: column(i), layout: layout, receiver: receiver, perfect: perfect})
		}
	}
}

func (r *ranking) winner() candidate { return r.candidates[0] }

// current is the winner if no candidate has the settings in force.
func (r *ranking) current() candidate {
	return r.candidates[max(0, slices.IndexFunc(r.candidates, func(c candidate) bool { return c.current }))]
}
