package transfer

import (
	"math"
	"slices"
)

const (
	// maxHeld frames of other transfers, with none of the followed one among them, show that it has gone.
	maxHeld = 64
	// manyFrames stand in for a missed frame 0 as the sign of a restart.
	manyFrames = 8
	// onceGraces lengthen the wait of a lone frame that would be the only transfer.
	onceGraces = 4
)

// Arrival is a frame at the Gate, with whatever its user needs to go on with it.
type Arrival[T any] struct {
	Frame
	// The frame starts at stream sample Sample, and is Samples long.
	Sample, Samples int64
	Item            T
}

// Gate tells a transmitter that has started from a stray frame, such as a neighbour's. It
// holds back the frames of a new transfer until they bear each other out, and the transfer
// under way has been silent for a while. If that speaks first, they were strays.
type Gate[T any] struct {
	// Assembler is the one that Admit feeds.
	Assembler *Assembler
	// GraceSamples is that while, on top of two frames.
	GraceSamples int64
	// Admit takes the frames that belong, in order.
	Admit func(Arrival[T])
	// Keep returns a copy of an arrival that shares no memory with it.
	Keep func(Arrival[T]) Arrival[T]
	// Strays counts the frames turned away, other than End frames.
	Strays int64

	following uint32
	begun     bool
	samples   int64 // of the last frame followed
	held      []Arrival[T]
}

// Add takes the next frame off the air.
func (g *Gate[T]) Add(f Arrival[T]) {
	g.Expire(f.Sample)
	if !g.pass(f) {
		g.held = append(g.held, g.Keep(f))
		g.Expire(f.Sample)
		g.dismiss(max(0, len(g.held)-maxHeld))
	}
}

// pass admits f if its transfer is known.
func (g *Gate[T]) pass(f Arrival[T]) bool {
	switch {
	case g.Assembler.isFinished(f.Transfer):
	case g.begun && f.Transfer == g.following, g.Assembler.isPaused(f.Transfer) && (!g.busy() || g.pausable()):
		g.dismiss(len(g.held))
		g.following, g.samples = f.Transfer, f.Samples
	default:
		return false
	}
	g.Admit(f)
	return true
}

// Due reports whether Expire would admit frames at this sample.
func (g *Gate[T]) Due(sample int64) bool { return g.successor(sample, false) >= 0 }

// Expire says that every frame before this sample has been added.
func (g *Gate[T]) Expire(sample int64) { g.review(sample, false) }

// Close decides on what is still held.
func (g *Gate[T]) Close() {
	g.review(math.MaxInt64, true)
	g.dismiss(len(g.held))
}

func (g *Gate[T]) busy() bool { return g.begun && !g.Assembler.isFinished(g.following) }

// pausable reports whether the transfer under way could come back after another.
func (g *Gate[T]) pausable() bool {
	t := g.Assembler.current
	return t != nil && t.Stream && !g.Assembler.cfg.Once
}

// review follows each held transfer that has earned it.
func (g *Gate[T]) review(sample int64, closing bool) {
	for first := g.successor(sample, closing); first >= 0; first = g.successor(sample, closing) {
		g.dismiss(first)
		queue := g.held
		g.held, g.following, g.begun = nil, queue[0].Transfer, true
		for _, f := range queue {
			if !g.pass(f) {
				g.held = append(g.held, f)
			}
		}
	}
}

// successor returns the place of the first frame of a transfer to follow, or -1.
func (g *Gate[T]) successor(sample int64, closing bool) int {
	found := slices.IndexFunc(g.held, func(f Arrival[T]) bool {
		headers, data := g.count(f.Transfer)
		waited := func(graces int64) bool { return sample > f.Sample+2*max(g.samples, f.Samples)+graces*g.GraceSamples }
		starts := f.Number == 0 && !f.End
		switch {
		case headers > 1 && !g.busy(), data > 1 && len(g.held) > maxHeld:
			return true
		case headers > 1:
			return waited(1) && (starts || data >= manyFrames || data > 1 && (headers > data || closing || g.pausable()))
		case !f.OK:
			return false
		case closing:
			return !g.begun || !g.busy() && starts && f.Last // nothing else was heard, or it is whole
		case !starts || f.Discard:
			return false
		case g.busy():
			return f.Stream && g.pausable() && waited(1)
		case g.Assembler.cfg.Once:
			return waited(onceGraces)
		}
		return waited(1) // a pipe or a socket may pause after its first frame
	})
	if found < 0 {
		return found
	}
	// The old transfer has gone, so those that came between need less proof.
	return slices.IndexFunc(g.held, func(f Arrival[T]) bool {
		_, data := g.count(f.Transfer)
		return data > 1 || f.Transfer == g.held[found].Transfer
	})
}

// count returns how many of a transfer's frames are held, and how many of those are no End frames.
func (g *Gate[T]) count(transfer uint32) (headers, data int) {
	for _, f := range g.held {
		if f.Transfer == transfer {
			if headers++; !f.End {
				data++
			}
		}
	}
	return headers, data
}

func (g *Gate[T]) dismiss(count int) {
	for _, f := range g.held[:count] {
		if !f.End {
			g.Strays++
		}
	}
	g.held = slices.Delete(g.held, 0, count)
}
